"""`rtbci play`."""

import itertools
import logging
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def play(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="The file to send.")],
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="LSL name of the first stream.")
    ] = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="How long to wait for a receiver: 0 to inf."),
    ] = 10.0,
    loop: Annotated[
        bool, typer.Option("--loop", help="Start again at the end, until Ctrl-C.")
    ] = False,
) -> None:
    """Send a recording out as live LSL streams, with its markers."""
    from rtbci.lsl import outlets
    from rtbci.recordings.account import Account
    from rtbci.recordings.readers import read_recordings

    runs = read_recordings(recording)
    for warning in Account(runs).warnings():
        log.warning("%s", warning)
    # The runs of one file may differ in their channels, so each has streams of its own.
    for run in itertools.cycle(runs) if loop else runs:
        outlets.play(run, speed, wait, name=name, loop=loop and len(runs) == 1)
    log.info("The recording has ended.")
