"""`rtbci simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rtbci.cli.terminal import err, plain
from rtbci.errors import RtbciError


def simulate(
    output: Annotated[
        Path | None, typer.Argument(metavar="[FILE.xdf]", help="The recording to write.")
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Stream on LSL until stopped.")] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Stream on LSL, obeying the cues of `rtbci record`.")
    ] = False,
    modalities: Annotated[str, typer.Option(help="eeg, fnirs or both.")] = "eeg,fnirs",
    seed: Annotated[int, typer.Option(help="Fixes the session: noise and cue order.")] = 0,
    person: Annotated[int, typer.Option(help="Fixes the head.")] = 0,
    effect: Annotated[float, typer.Option(help="Strength of the response; 0 for none.")] = 1.0,
    trials: Annotated[int, typer.Option(help="Trials in all.")] = 20,
    task: Annotated[float, typer.Option(help="Seconds of each task.")] = 10.0,
    rest: Annotated[float, typer.Option(help="Least seconds of rest after each task.")] = 15.0,
    baseline: Annotated[float, typer.Option(help="Seconds of rest before the first cue.")] = 30.0,
    channels: Annotated[int, typer.Option(help="EEG electrodes, besides two EOG.")] = 30,
    rate: Annotated[float, typer.Option(help="EEG samples per second.")] = 200.0,
) -> None:
    """Write or stream a simulated person who imagines left and right hand movements."""
    if (output is not None) == (live or follow):
        raise RtbciError("Give either a file to write, such as sim.xdf, or --live or --follow.")

    from rtbci import simulator

    names = modalities.casefold().replace("both", "eeg,fnirs").replace("hybrid", "eeg,fnirs")
    settings: dict[str, Any] = {
        "person": person,
        "modalities": names.replace(",", " ").split(),
        "effect": effect,
        "trials": trials,
        "task_seconds": task,
        "rest_seconds": rest,
        "baseline_seconds": baseline,
        "channels": channels,
        "rate": rate,
    }
    if output is None:
        from rtbci.simulator.live import stream_live

        stream_live(simulator.Simulation(seed, **settings), follow)
    else:
        from rtbci.files import check_writable
        from rtbci.recordings.xdf_writer import write_recording

        check_writable(output)
        write_recording(simulator.simulate(seed, **settings), output)
        err.print(f"Wrote {trials} simulated trials to {plain(output)}.")
