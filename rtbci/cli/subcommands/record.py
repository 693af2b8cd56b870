"""`rtbci record`."""

import contextlib
import os
import signal
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli.options import ConfigOption, SettingsOption
from rtbci.cli.subcommands.console import BrowserOption, PortOption, announce
from rtbci.cli.terminal import err, out, plain
from rtbci.errors import RtbciError, listing
from rtbci.files import check_writable

if TYPE_CHECKING:
    from rtbci.session.conductor import Conductor

SignalsOption = Annotated[
    list[str] | None,
    typer.Option("--stream", metavar="ROLE=NAME", help="The stream for eeg, fnirs or markers."),
]


def record(
    output: Annotated[Path, typer.Argument(metavar="FILE.xdf", help="The new recording.")],
    config: ConfigOption = None,
    settings: SettingsOption = None,
    streams: SignalsOption = None,
    cues: Annotated[
        bool, typer.Option("--cues/--no-cues", help="--no-cues records beside another program.")
    ] = True,
    port: PortOption = 0,
    browser: BrowserOption = True,
) -> None:
    """Check the signals, show cues in the browser, and record every stream for calibration."""
    from rtbci.config.loading import load_config
    from rtbci.session.capture import Capture
    from rtbci.session.single_run import SingleRun

    _check_new(output)
    signals, markers = stream_settings(streams or [])
    settings = [*(settings or []), *signals]
    loaded = load_config(config, settings)
    options = ["-c", config] if config else []
    for setting in settings:
        options += [] if setting.casefold().startswith("protocol.") else ["--set", setting]

    with Capture(loaded, cues, markers) as capture:
        run = SingleRun(capture, output, options)
        serve_until_finished(run, port, browser)

    if capture.recorder is None:
        err.print("Nothing was recorded.")
        return
    if capture.recorder.error:
        raise RtbciError(capture.recorder.error)
    if run.protocol:
        _report_trials(run.completed, run.protocol.classes)
    out.print(plain(f"Saved {output}. Next:\n  {run.next_command()}"))


def serve_until_finished(backend: "Conductor", port: int, browser: bool) -> None:
    """Serve the pages until the end, or until Ctrl-C, also in a shell's background job."""
    from rtbci.console.server import serve

    with serve(backend, port) as site, contextlib.suppress(KeyboardInterrupt):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        announce(site.url, browser)
        site.wait(backend.finished)


def _check_new(output: Path) -> None:
    """Fail now, and not once the participant is ready."""
    check_writable(output)
    if output.suffix.casefold() != ".xdf":
        raise RtbciError(f"Recordings are XDF files. Name it {output.with_suffix('.xdf')}.")
    if not os.access(output.parent, os.W_OK):
        raise RtbciError(f"The folder {output.parent} is read-only. Choose another.")


def stream_settings(choices: list[str]) -> tuple[list[str], list[str]]:
    """From the values of --stream, the settings that name signals, and the marker streams."""
    from rtbci.config.toml_file import toml_value

    signals, markers = [], []
    for choice in choices:
        role, _, name = choice.partition("=")
        role = role.strip().casefold()
        if role not in ("eeg", "fnirs", "markers") or not name:
            raise RtbciError(
                f'--stream takes eeg=NAME, fnirs=NAME or markers=NAME@HOST, not "{choice}".'
            )
        if role == "markers":
            markers.append(name.strip())
        else:
            signals.append(f"{role}.stream={toml_value(name)}")
    return signals, markers


def _report_trials(completed: list[str], classes: tuple[str, ...]) -> None:
    from calibration.trials.trial_checks import TRIALS_NEEDED, are_too_few
    from rtbci.cues.idle import REST

    counts = Counter(completed)
    err.print(plain(f"Trials completed: {listing(f'{counts[name]} {name}' for name in classes)}."))
    if len(classes) == 1:  # It is set against as many windows of idle time, which count as trials.
        counts[REST] += len(completed)
    if are_too_few(counts, classes):
        err.print(f"{TRIALS_NEEDED} Record another run, and give it both files.", style="yellow")
