"""From a disarm, an abort or a stop to the release's arrival, while the daemon is busy.

A real daemon holds a command on simulated EEG. Entropies that the classifier never reads make a
model slow to load and to run.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pylsl import StreamOutlet

from benchmarks.common import print_table
from benchmarks.live import PATIENCE_SECONDS, default_eeg_model, next_message, publisher
from rtbci import Client, RtbciError, load_model, save_model
from rtbci.data import Channel, StreamInfo
from rtbci.decoding.model import FeatureGroup, Model
from rtbci.lsl.loopback import confine_lsl
from rtbci.lsl.outlets import open_outlet, play
from rtbci.simulator import simulate

ROUNDS = 8
EAGER = {"mode": "cued", "threshold": 0.01, "dwell": 0.0, "refractory": 0.0, "cue_delay": 0.0}


def eager(model: Model, entropies: int = 0) -> Model:
    """A model that commands whenever the gate is open."""
    spec = model.inputs[0]
    read = spec.features[0]
    slow = FeatureGroup(name="fuzzy_entropy", band=read.band, signals=read.signals)
    changes = {
        "inputs": (spec.model_copy(update={"features": (*spec.features, *[slow] * entropies)}),),
        "decoder": model.decoder.model_copy(update={"adaptation": None}),
        "detector": None,
        "commands": model.commands.model_copy(update=EAGER | {"max_age": 5.0}),
        "better_than_chance": True,
    }
    return model.model_copy(update=changes)


def measure(cues: StreamOutlet, model: Path, swap_to: Path | None) -> list[str]:
    """The slowest release of each kind, in ms, and the daemon's own step time."""
    command = ("rtbci", "run", "-m", model, "--stream", "markers=cues")
    with publisher(*command) as (_, client), ThreadPoolExecutor(1) as pool:
        while (status := next_message(client, "status"))["state"] != "running":
            pass

        swaps: list[Future[None]] = []

        def swap() -> None:
            with Client(control=status["control"]) as other, suppress(RtbciError):
                other.request("swap", path=str(swap_to), timeout=PATIENCE_SECONDS)

        def released_after(act: Callable[[], object], turn: int = ROUNDS // 2) -> float:
            client.request("arm")
            deadline = time.monotonic() + PATIENCE_SECONDS
            while client.command is None:
                if time.monotonic() > deadline:
                    sys.exit(f"No command came: {client.status}")
                if not client.status or client.status["cue"] is None:
                    cues.push_sample(["left"])
                next_message(client, "status")
            if swap_to and all(earlier.done() for earlier in swaps):
                swaps.append(pool.submit(swap))
            # At every phase of a hop, and so also in the middle of a step.
            phase = time.perf_counter() + status["model"]["hop"] * (turn + 0.5) / ROUNDS
            while client.receive(max(phase - time.perf_counter(), 0)):
                pass
            if client.command is None:
                return released_after(act, turn)
            started = time.perf_counter()
            act()
            while next_message(client, "command")["action"] != "release":
                pass
            return time.perf_counter() - started

        acts = (lambda: client.request("disarm"), lambda: cues.push_sample(["protocol/abort"]))
        worst = [max(released_after(act, turn) for turn in range(ROUNDS)) for act in acts]
        step = client.request("status")["status"]["step_ms"]["p99"]
        worst.append(released_after(lambda: client.request("stop")))
    return [f"{step:.0f}", *(f"{1000 * seconds:.0f}" for seconds in worst)]


def main() -> None:
    confine_lsl()
    cues = open_outlet(StreamInfo("cues", "Markers", 0, (Channel("", "other"),)), "string")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        model = load_model(default_eeg_model(Path(folder), channels=30, rate=200)[0])
        quick, slow, refused = (Path(folder) / name for name in ("quick", "slow", "refused"))
        save_model(eager(model), quick)
        save_model(eager(model, entropies=4).model_copy(update={"hop": 1.0}), slow)
        # Refused only once it is loaded, so that the command is still there to release.
        save_model(eager(model, 12).model_copy(update={"classes": ("a", "b")}), refused)

        session = simulate(1, trials=20, modalities=["eeg"], channels=30, rate=200, eog=False)
        stop = threading.Event()
        pool.submit(play, session, wait_for_consumers=0, stop=stop)
        try:
            cases = {"Decoding": (quick, None), "Swapping": (quick, refused), "Slow": (slow, None)}
            rows = [(name, *measure(cues, *case)) for name, case in cases.items()]
        finally:
            stop.set()
    print_table(["The daemon is", "Step (ms)", "Disarm (ms)", "Abort (ms)", "Stop (ms)"], rows)


if __name__ == "__main__":
    main()
