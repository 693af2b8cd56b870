"""The demo: a simulated person, a real daemon process, real LSL and ZeroMQ."""

import logging
import queue
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from calibration import calibrate
from rtbci.cli.progress_bar import progress_bar
from rtbci.cli.score_rows import calibration_rows
from rtbci.cli.subcommands.console import announce
from rtbci.cli.terminal import out, print_table
from rtbci.config.loading import load_config
from rtbci.console import serve_console
from rtbci.cues.catches import CATCH
from rtbci.cues.trials import find_trials
from rtbci.data import Recording, Trial
from rtbci.decoding.model_file import save_model
from rtbci.errors import RtbciError
from rtbci.lsl.outlets import play
from rtbci.session.visit.child import Child
from rtbci.simulator import simulate
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from rtbci.wire.messages import Fields

_SETTINGS = ("evaluation.blocks=3", "commands.mode=cued")
_TASKS = ("left", "right")
_FAST = 15.0
_PATIENCE_SECONDS = 60.0


def demonstrate(console: bool, port: int, browser: bool) -> None:
    for package in ("rtbci", "calibration"):
        logging.getLogger(package).setLevel(logging.WARNING)
    out.print(
        "1. Calibrating on a simulated person's EEG and fNIRS: 24 attempts and 12 catch trials.",
        style="bold",
    )
    with progress_bar("Training and validating") as progress:
        seen = _session(0, trials=36, classes=(*_TASKS, CATCH))
        model = calibrate([seen], load_config(None, _SETTINGS), progress).model
    print_table("", ("", ""), calibration_rows(model.summary()))

    unseen, speed = (_session(1, trials=40), 1.0) if console else (_session(1, trials=6), _FAST)
    address = free_address()
    with ExitStack() as stack:
        client = stack.enter_context(Client(address, ["decision"]))
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "simulated.rtbci")
        save_model(model, path)
        daemon = stack.enter_context(closing(Child(["run", "-m", str(path), "--publish", address])))
        if console:
            announce(stack.enter_context(serve_console(address, port)).url, browser)
        out.print(
            f"2. Playing another session over LSL to `rtbci run`, at {speed:g}x.", style="bold"
        )
        out.print(
            f"3. Decisions from {address}, {model.reliable_after:g} s after each cue:", style="bold"
        )
        shift = stack.enter_context(_playing(unseen, speed))
        trials = find_trials(unseen, model.markers, model.trials)
        right = _show(
            _decisions(client, daemon), trials, shift + model.reliable_after - model.hop / 2
        )
    out.print(f"\n{right} of {len(trials)} unseen trials right. All of this data was simulated.")
    out.print("For a whole visit on one page, try: rtbci session practice --simulate")


def _session(seed: int, trials: int, classes: tuple[str, ...] = _TASKS) -> Recording:
    return simulate(seed, trials=trials, classes=classes, rest_seconds=12, baseline_seconds=15)


@contextmanager
def _playing(recording: Recording, speed: float) -> Iterator[float]:
    """Play from a thread. Yields the seconds that were added to the recording's timestamps."""
    stop, shift = threading.Event(), queue.SimpleQueue[float]()
    player = threading.Thread(
        target=play, args=(recording, speed, _PATIENCE_SECONDS, stop, shift.put)
    )
    player.start()
    try:
        yield shift.get(timeout=2 * _PATIENCE_SECONDS)
    finally:
        stop.set()
        player.join()


def _decisions(client: Client, daemon: Child) -> Iterator[Fields]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not daemon.failure() and time.monotonic() < deadline:
        if message := client.receive(timeout=0.5):
            deadline = time.monotonic() + _PATIENCE_SECONDS
            yield message.body
    raise RtbciError(daemon.failure() or "The daemon sends no decisions. Run the demo again.")


def _show(decisions: Iterator[Fields], trials: list[Trial], delay: float) -> int:
    out.print("\n   Trial  Truth  Decision")
    right = 0
    for number, trial in enumerate(trials, start=1):
        decision = next(d for d in decisions if d["t"] >= trial.time + delay)
        label, hit = decision["label"], decision["label"] == trial.label
        said = f"{label:5}  {decision['proba'][label]:4.0%}" if label else decision["reason"]
        out.print(f"   {number:5}  {trial.label:5}  {said}  {'hit' if hit else 'miss'}")
        right += hit
    return right
