"""`rtbci play`."""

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
) -> None:
    """Send a recording out as live LSL streams, with its markers."""
    from rtbci.lsl import outlets
    from rtbci.recordings.readers import read_recordings

    for run in read_recordings(recording):
        for note in run.notes:
            log.warning("%s", note)
        outlets.play(run, speed, wait, name=name)
    log.info("The recording has ended.")
