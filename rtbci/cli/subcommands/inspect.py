"""`rtbci inspect`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from rtbci.cli.options import (
    ClassesOption,
    ConfigOption,
    JsonOption,
    MoreRecordings,
    SettingsOption,
    StreamsOption,
)
from rtbci.cli.score_rows import calibration_rows
from rtbci.cli.terminal import out, plain, print_json, print_table
from rtbci.errors import RtbciError, listing
from rtbci.limits import MAX_CLASSES

SEARCH_SECONDS = 1.5
_MOST_MARKERS = 20


def inspect(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[RECORDING|MODEL]", help="Without it: the live streams."),
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    classes: ClassesOption = None,
    settings: SettingsOption = None,
    model: Annotated[
        Path | None,
        typer.Option("--model", "-m", metavar="MODEL", help="Hold the signal against this model."),
    ] = None,
    stream: StreamsOption = None,
    more: MoreRecordings = None,
) -> None:
    """Show what a recording, a model or the network holds.

    For a recording, it also says what a calibration with these classes and settings would use.
    With a model, it says whether the recording or the live signal is what that model learnt.
    """
    paths = [path, *(more or [])] if path else []
    if (config or classes) if model else stream:
        raise RtbciError("--stream needs --model, and --config and --classes do not go with it.")
    if model:
        _match(model, paths, stream or [], settings or [], as_json)
        return
    overview = _overview(paths, config, classes, settings)
    if as_json:
        print_json(overview)
    elif overview["kind"] == "model":
        print_table(str(path), ("", ""), _model_rows(overview))
    elif not overview["streams"]:
        out.print("No live stream answers. Start the device's LSL program, or `rtbci simulate`.")
    else:
        _print_streams(listing(paths, most=4) if paths else "Live streams", overview)


def _match(
    model: Path, paths: list[Path], streams: list[str], settings: list[str], as_json: bool
) -> None:
    from rtbci.cli.model_match import match_live, match_recordings, match_rows
    from rtbci.service.options import load_adjusted, parse_streams

    loaded, names = load_adjusted(model, settings), parse_streams(streams)
    if paths:
        entries = match_recordings(loaded, paths, names)
    else:
        entries = match_live(loaded, names, SEARCH_SECONDS)
    if as_json:
        print_json({"kind": "match", "signals": entries})
    else:
        print_table(f"Held against {model}", ("", ""), match_rows(entries))


def _overview(
    paths: list[Path], config: str | None, classes: str | None, settings: list[str] | None
) -> dict[str, Any]:
    from rtbci.cli.config_flags import config_from_flags
    from rtbci.recordings.contents import recording_overview, stream_overview

    if not paths:
        from rtbci.lsl.inlets import discover

        streams = [stream_overview(stream.info) for stream in discover(SEARCH_SECONDS)]
        return {"kind": "live", "streams": streams}
    from rtbci.recordings.readers import is_model, read_all

    if len(paths) == 1 and is_model(paths[0]):
        from rtbci.decoding.model_file import load_model

        return {"kind": "model"} | load_model(paths[0]).summary()
    chosen = config_from_flags(config, settings, classes, None, None)
    return recording_overview(read_all(paths), chosen)


def _model_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "feedback" not in summary:
        yield "Classes", listing(summary["classes"], most=MAX_CLASSES)
    for stream in summary["streams"]:
        name = f' "{stream["name"]}"' if stream["name"] else ""
        yield "Stream", f"{stream['role']}{name} at {stream['rate']:.5g} Hz"
    yield "Required channels", listing(summary["required_channels"], most=128)
    yield "Hop", f"{summary['hop']:g} s"
    yield "Made with", f"preset {summary['preset']}, seed {summary['seed']}"
    try:
        yield from calibration_rows(summary)
    except (LookupError, TypeError, ValueError, AttributeError):  # Decoding never reads it.
        yield "Evaluation", "missing or incomplete"
    if not summary["better_than_chance"]:
        yield "Warning", "no better than chance on unseen trials"


def _print_streams(title: str, overview: dict[str, Any]) -> None:
    streams = overview["streams"]
    for stream in streams:
        run = f"run {stream['run']} " if overview.get("n_runs", 1) > 1 else ""
        stream["title"] = run + (stream["name"] or "signal")
    last = ("Host",) if overview["kind"] == "live" else ("Samples", "Seconds")
    print_table(title, ("Stream", "Type", "Channels", "Rate (Hz)", *last), map(_row, streams))
    for stream in streams:
        if details := list(_details(stream)):
            out.print(plain(f"{stream['title']} ({stream['type']})"), style="bold")
            out.print(*(f"  {plain(line)}" for line in details), sep="\n")
    if account := overview.get("account"):
        out.print("", *map(plain, account["lines"]), sep="\n")
        for warning in account["warnings"]:
            out.print(f"Warning: {plain(warning)}", style="yellow")


def _row(stream: dict[str, Any]) -> tuple[object, ...]:
    declared, measured = stream["rate"], stream.get("measured_rate")
    rate = f"{declared:.5g}" if declared else "irregular"
    if measured and abs(measured - declared) > 0.01 * declared:
        rate += f" (delivers {measured:.4g})"
    common = (stream["title"], stream["type"], stream["n_channels"], rate)
    if "n_samples" not in stream:
        return (*common, stream["hostname"])
    if not stream["n_samples"]:
        return (*common, "empty", "")
    return (*common, stream["n_samples"], f"{stream['end'] - stream['start']:.1f}")


def _details(stream: dict[str, Any]) -> Iterator[str]:
    if stream["is_markers"]:
        if counts := stream.get("markers"):
            yield listing((f'"{text[:60]}" ({n})' for text, n in counts.items()), _MOST_MARKERS)
        return
    groups: dict[str, list[str]] = {}
    for label, kind, unit in zip(stream["channels"], stream["kinds"], stream["units"], strict=True):
        groups.setdefault(f"{kind} ({unit})" if unit else kind, []).append(label)
    for group, labels in groups.items():
        named = listing((label or "?" for label in labels), most=72)
        yield f"{group}: {named if any(labels) else f'{len(labels)} with no label'}"
