"""What the engine needs only for a model with a plug-in feature or a network."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from rtbci.data import Floats, Role, StreamInfo
from rtbci.decoding.model import FeatureGroup, Input, Model, PluginFeature
from rtbci.decoding.stream.windows import Ends, SlidingWindows, Wanted, Window
from rtbci.errors import ExtensionError
from rtbci.features import get_feature
from rtbci.features.foreign import FIRST_CALL_SECONDS, held_to
from rtbci.features.registry import feature_names
from rtbci.plugins.deadline import Deadline
from rtbci.signal.checks.faults import Fault, Refusal

_TEST_LEVELS: dict[Role, tuple[float, ...]] = {"eeg": (2.0, 5.0, 15.0), "fnirs": (0.1, 0.3, 1.0)}
# Another processor or NumPy may round differently, also in single precision.
_TOLERANCE = 1e-5


class FallibleWindows(SlidingWindows):
    """A window on which a plug-in or a network fails is invalid, and the next one is tried.

    If `timed`, they also fail when together they take longer than the hop.
    """

    def __init__(
        self, model: Model, infos: Mapping[Role, StreamInfo], wanted: Wanted | None, timed: bool
    ) -> None:
        super().__init__(model.inputs, model.hop, infos, wanted)
        self._deadline = Deadline(model.hop, f"the hop of {model.hop:g} s") if timed else None

    def _measure(self, t: float, ends: Ends) -> Window:
        try:
            with held_to(self._deadline):
                return super()._measure(t, ends)
        except ExtensionError as error:
            details = str(error).removeprefix("The ").removesuffix(".")
            return Window.refused(t, ends[0], Refusal(Fault.FEATURE, detail=f"the {details}"))


def noise_window(spec: Input) -> Floats:
    """A few channels at the modality's usual levels. It is noise, so it is nobody's data."""
    levels = np.array(_TEST_LEVELS[spec.role])[:, None]
    return levels * np.random.default_rng(0).normal(size=(len(levels), spec.samples))


def record_plugin(name: str, spec: Input) -> PluginFeature | None:
    """What a model must know of a feature to recognise it later. None for a built-in one."""
    feature = get_feature(name)
    if not feature.plugin:
        return None
    window = noise_window(spec)
    with held_to(Deadline(FIRST_CALL_SECONDS)):
        values, again = (feature.compute(window, spec.rate) for _ in range(2))
    if not _agree(again, values):
        raise ExtensionError(
            f"The {feature.plugin} gives different values for the same window, so a model could "
            "not rely on it. It must keep no state, and seed any randomness."
        )
    package, version = feature.plugin.package, feature.plugin.version
    return PluginFeature(package=package, version=version, window=window, values=values)


@contextmanager
def trying_out(model: Model) -> Iterator[None]:
    """Check that each plug-in feature gives its old values, and limit the time of the block."""
    with held_to(Deadline(FIRST_CALL_SECONDS)):
        for spec in model.inputs:
            for group in {group.name: group for group in spec.features if group.plugin}.values():
                _check_plugin(group, spec.rate)
        yield


def _check_plugin(group: FeatureGroup, rate: float) -> None:
    recorded = group.plugin
    assert recorded
    install = f'pip install "{recorded.package}=={recorded.version}"'
    if group.name not in feature_names():
        raise ExtensionError(
            f'The model needs the feature "{group.name:.60}", a plug-in that is not installed. If '
            f"you trust its package, install it with: {install}"
        )
    feature = get_feature(group.name)
    if not _agree(feature.compute(recorded.window.astype(np.float64), rate), recorded.values):
        subject = feature.plugin or f'built-in feature "{group.name}"'
        raise ExtensionError(
            f"The {subject} no longer gives the values that the model recorded on its test "
            f"window. Calibrate again, or install what the model was made with: {install}"
        )


def _agree(values: Floats, recorded: Floats) -> bool:
    return bool(np.abs(values - recorded).max() <= _TOLERANCE * np.abs(recorded).max())
