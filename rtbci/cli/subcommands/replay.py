"""`rtbci replay`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from rtbci.cli.options import (
    CommandSettingsOption,
    JsonOption,
    ModelOption,
    MoreRecordings,
    StreamsOption,
)
from rtbci.cli.score_rows import LabelledLine, command_rows
from rtbci.cli.terminal import print_json, print_table
from rtbci.errors import listing
from rtbci.files import check_writable


def replay(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING")],
    model: ModelOption,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE.jsonl", help="Write the decisions, one a line.")
    ] = None,
    feedback: Annotated[
        Path | None, typer.Option(metavar="FILE.jsonl", help="Write the neurofeedback, one a line.")
    ] = None,
    publish: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Publish as the daemon does.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Pace: 1 is real time. Default: no pauses.")
    ] = None,
    stream: StreamsOption = None,
    settings: CommandSettingsOption = None,
    json: JsonOption = False,
    more: MoreRecordings = None,
) -> None:
    """Decode a recording with the daemon's engine, and score its trials."""
    from rtbci.playback.stated_mode import in_stated_mode
    from rtbci.playback.summary import replay_runs
    from rtbci.recordings.model_runs import read_runs
    from rtbci.service.options import load_adjusted, parse_streams

    files = [recording, *(more or [])]
    if decisions:
        check_writable(decisions, *files, model)
    if feedback:
        check_writable(feedback, *files, model, *filter(None, [decisions]))
    loaded = load_adjusted(model, settings or [])
    runs = read_runs(files, loaded, parse_streams(stream or []))
    score = replay_runs(
        in_stated_mode(loaded, runs, settings or []),
        runs,
        name=model.name,
        address=publish,
        speed=speed,
        save=decisions,
        save_feedback=feedback,
    )
    if json:
        print_json(score)
    else:
        print_table("", ("", ""), _rows(score))


def _rows(score: dict[str, Any]) -> Iterator[LabelledLine]:
    yield "Decisions", f"{score['n_decisions']}, of which {score['n_valid']} valid"
    if score["invalid"]:
        yield "Invalid", listing(f"{count} {word}" for word, count in score["invalid"].items())
    if earned := score.get("feedback"):
        if score["n_valid"]:
            yield "Value", f"median {earned['median_value']:.3g}; mean z {earned['mean_z']:+.2f}"
            withheld = f"inhibited in {earned['inhibited_share']:.0%}"
            yield "Reward", f"in {earned['reward_share']:.0%} of the valid time; {withheld}"
        return
    if "accuracy" in score:
        trials = f"{score['n_trials']} trials; chance is {score['chance']:.0%}"
        yield "Accuracy", f"{score['accuracy']:.1%} of {trials}"
        if refused := score["refused"]:
            count, reason = sum(refused.values()), next(iter(refused))
            cause = f'{"most often " if len(refused) > 1 else ""}for "{reason}"'
            yield "Not right", f"{score['n_wrong']} wrong, and {count} refused, {cause}"
    else:
        yield "Accuracy", "not scored: the recording has none of the model's markers"
    yield from command_rows(score["commands"])
