"""A trained network's outputs as the features of a window, through ONNX Runtime."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from rtbci.data import Floats
from rtbci.errors import ExtensionError, RtbciError, import_extra, listing
from rtbci.features.foreign import checked_call
from rtbci.features.network_graph import checked_graph
from rtbci.limits import MAX_NETWORK_BYTES, MAX_NETWORK_OUTPUTS
from rtbci.plugins.deadline import Deadline
from rtbci.plugins.discovery import blaming

MAX_WORKING_BYTES = 1 << 30
MAX_START_SECONDS = 10.0
"""To load a network and take a first window through it."""
MAX_RUN_SECONDS = 10.0
"""For any later window. Live, it has only the hop."""

_FLOATS = ("tensor(float)", "tensor(double)", "tensor(float16)")
_ONLY_FATAL_LOGS = 4


class WrongInputError(ExtensionError):
    """The network does not take windows of this shape."""


class RunningNetwork:
    """An ONNX graph that has been checked, and tried on a window of one shape."""

    def __init__(self, content: bytes, shape: tuple[int, int], subject: str, options: Any) -> None:
        self._subject, self._deadline = subject, Deadline(MAX_RUN_SECONDS)
        graph = checked_graph(content, subject)
        with blaming(subject, "cannot be loaded:"):
            self._session = _session(graph)
        self._input = self._window_input(shape)
        self._output = self._features_output()
        with blaming(subject, f"fails on a window of the shape {(1, *shape)}:", WrongInputError):
            given = self._run(np.random.default_rng(0).normal(size=shape), options).shape
        if len(given) != 2 or given[0] != 1 or not 1 <= given[1] <= MAX_NETWORK_OUTPUTS:
            raise ExtensionError(
                f"The {subject} gives the shape {given} for a batch of 1, and (batch, features) "
                f"was expected, with 1 to {MAX_NETWORK_OUTPUTS} features. Flatten or pool its "
                "output, and export it again."
            )
        self.outputs: int = given[1]

    def compute(self, window: Floats) -> Floats:
        """The features (outputs,) of a window (channels, samples)."""
        shape = (1, self.outputs)
        with _stopping_on_failure() as options:
            run = partial(self._run, window, options)
            return checked_call(self._subject, run, shape, "(batch, features)", self._deadline)[0]

    def _run(self, window: Floats, options: Any) -> Any:
        # Always a batch of one, so that calibration, replay and the daemon get the same bits.
        batch = window[None].astype(np.float32, order="C")
        return self._session.run([self._output], {self._input: batch}, options)[0]

    def _window_input(self, shape: tuple[int, int]) -> str:
        inputs, given = self._session.get_inputs(), (1, *shape)
        if len(inputs) == 1 and inputs[0].type == _FLOATS[0] and _fits(inputs[0].shape, given):
            return str(inputs[0].name)
        raise WrongInputError(
            f"The {self._subject} takes {listing(map(_described, inputs), most=4)}, and would be "
            f"given float32 {given}: (batch, channels, samples)."
        )

    def _features_output(self) -> str:
        """The first one of floats, since a classifier from skl2onnx gives its labels before."""
        outputs = self._session.get_outputs()
        if name := next((output.name for output in outputs if output.type in _FLOATS), None):
            return str(name)
        raise ExtensionError(
            f"The {self._subject} gives {listing(map(_described, outputs), most=4)}, and float32 "
            "(batch, features) was expected."
        )


@lru_cache(maxsize=4)
def open_network(content: bytes, shape: tuple[int, int], subject: str) -> RunningNetwork:
    """The network for windows (channels, samples). Errors call it "the `subject`"."""
    if len(content) > MAX_NETWORK_BYTES:
        raise ExtensionError(f"The {subject} is over the limit of {MAX_NETWORK_BYTES >> 20} MiB.")
    # ONNX Runtime reports its use to Microsoft, unless it is told not to before it is imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        for module in ("onnx", "onnxruntime"):
            import_extra(module, "onnx", "A network")
    except RtbciError as error:
        raise ExtensionError(str(error)) from error
    start = Deadline(MAX_START_SECONDS, f"the {MAX_START_SECONDS:g} s allowed for a first window")
    with _stopping_on_failure() as options:
        return start.call(subject, lambda: RunningNetwork(content, shape, subject, options))


@contextmanager
def _stopping_on_failure() -> Iterator[Any]:
    """Options for one run. If the wait for it ends early, it stops after its present operator."""
    import onnxruntime

    options = onnxruntime.RunOptions()
    options.log_severity_level = _ONLY_FATAL_LOGS
    try:
        yield options
    except BaseException:
        options.terminate = True
        raise


def _session(graph: bytes) -> Any:
    import onnxruntime

    _limit_memory()
    options = onnxruntime.SessionOptions()
    # More threads would compete with the daemon's, and their number could change the last digits.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ONLY_FATAL_LOGS
    options.add_session_config_entry("session.load_model_format", "ONNX")
    options.add_session_config_entry("session.use_env_allocators", "1")
    # The optimiser would compute constants while loading, outside the limit on memory.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return onnxruntime.InferenceSession(
        graph, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )


@cache
def _limit_memory() -> None:
    """Make the one pool of memory that all networks draw from."""
    import onnxruntime as ort

    ort.disable_telemetry_events()
    cpu = ort.OrtMemoryInfo(
        "Cpu", ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, ort.OrtMemType.DEFAULT
    )
    ort.create_and_register_allocator(cpu, ort.OrtArenaCfg({"max_mem": MAX_WORKING_BYTES}))


def _fits(declared: list[Any], given: tuple[int, ...]) -> bool:
    """A side that is not a number is free, and so is a shape that is not declared at all."""
    pairs = zip(declared, given, strict=False)
    sides_fit = all(side == size or not isinstance(side, int) for side, size in pairs)
    return len(declared) in (0, len(given)) and sides_fit


def _described(value: Any) -> str:
    kind = value.type.replace("(float)", "(float32)").replace("(double)", "(float64)")
    if not kind.startswith("tensor("):
        return f"{kind:.60}"
    sides = ", ".join(f"{'any' if side is None else side!s:.20}" for side in value.shape[:8])
    return f"{kind.removeprefix('tensor(').removesuffix(')')} ({sides})"
