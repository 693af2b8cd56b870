"""`rtbci init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.subcommands.inspect import SEARCH_SECONDS
from rtbci.cli.terminal import err, plain
from rtbci.errors import RtbciError
from rtbci.files import check_writable, replacing


def init(
    recording: Annotated[
        Path | None, typer.Argument(metavar="[RECORDING]", help="Without it: the live streams.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The config to write.")
    ] = Path("rtbci.toml"),
) -> None:
    """Write a commented config from a recording or from the live streams."""
    from rtbci.recordings.draft_config import Draft

    check_writable(output)
    if output.exists():
        raise RtbciError(f"{output} exists, and is never overwritten. Choose another with -o FILE.")
    if recording is None:
        from rtbci.lsl.inlets import discover

        draft = Draft([stream.info for stream in discover(SEARCH_SECONDS)])
    else:
        from rtbci.recordings.readers import read_recordings

        draft = Draft.from_recordings(read_recordings(recording))
    with replacing(output) as file:
        file.write(draft.text.encode())
    err.print(plain(f"Wrote {output}."))
    for question in draft.questions:
        err.print(plain(f"To do: {question}"), style="yellow")
    command = ["calibrate", str(recording or "RECORDING"), "-c", str(output), "-o", "model.rtbci"]
    err.print(plain(f"Next: rtbci {shlex.join(command)}"))
