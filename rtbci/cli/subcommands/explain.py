"""`rtbci explain`."""

import logging
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from rtbci.cli.options import JsonOption, ModelOption, StreamsOption
from rtbci.cli.terminal import out, plain, print_json, print_table
from rtbci.errors import RtbciError
from rtbci.files import check_writable

log = logging.getLogger(__name__)

_MOST_ROWS = 15
_FAIR_FIDELITY = 0.7


def explain(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING")],
    model: ModelOption,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Explain this trial's decision, from 1.")
    ] = None,
    time: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Explain the decision this long after the start."),
    ] = None,
    heatmap: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the contributions in all trials.")
    ] = None,
    stream: StreamsOption = None,
    json: JsonOption = False,
) -> None:
    """Show what each feature added to a decision (LIME)."""
    if trial is not None and time is not None:
        raise RtbciError("--trial and --time each choose a decision. Give one of them.")
    if heatmap:
        if heatmap.suffix.casefold() != ".png":
            raise RtbciError(f"The heat map is a PNG. End its name in .png, unlike {heatmap}.")
        check_writable(heatmap, recording, model)

    from calibration.explanation import request
    from calibration.explanation.overview import explain_trials
    from rtbci.decoding.model_file import load_model
    from rtbci.recordings.model_runs import read_runs
    from rtbci.service.options import parse_streams

    loaded = load_model(model)
    if loaded.feedback:
        raise RtbciError(f"{model} has no classes to explain. `rtbci inspect` shows its measure.")
    runs = read_runs(recording, loaded, parse_streams(stream or []))
    if (time is None or heatmap) and not any(run.trials for run in runs):
        raise RtbciError(
            "The recording has none of the model's markers, so it has no trials. "
            "Explain one decision with --time SECONDS alone."
        )
    one = None
    if trial is not None:
        one = request.describe_trial(loaded, runs, trial)
    elif time is not None:
        one = request.describe_time(loaded, runs, time)
    result = one or {}
    if heatmap or not one:
        overview = explain_trials(loaded, [(run.streams, run.trials) for run in runs])
        result = one or request.describe_overview(overview)
    if heatmap:
        from calibration.drawing import house_style, write_png
        from calibration.explanation.heatmap import draw_heatmap

        with house_style():
            write_png(draw_heatmap(overview, loaded.classes), heatmap)
        log.info("Wrote %s.", heatmap)

    (print_json if json else _print_decision if one else _print_overview)(result)
    if result["fidelity"] < _FAIR_FIDELITY:
        log.warning("The model is far from additive here, so the contributions are only rough.")
    if not loaded.better_than_chance:
        log.warning("This model is no better than chance, so what it relies on may be noise.")


def _print_decision(result: dict[str, Any]) -> None:
    label, contributions = result["label"], list(result["contributions"].items())
    cue = f"Trial {result['trial']}, cued {result['cued']}. " if "trial" in result else ""
    decided = f"decided {label}, with probability {result['probability']:.3f}"
    out.print(plain(f"{cue}At {result['time']:.2f} s the model {decided}.\n"))
    rows = contributions[:_MOST_ROWS]
    if others := contributions[_MOST_ROWS:]:
        rows.append((f"({len(others)} others)", sum(value for _, value in others)))
    typical = result["typical_log_odds"]
    unexplained = result["log_odds"] - typical - sum(value for _, value in contributions)
    rows.append(("(a typical window)", typical))
    if round(unexplained, 2):
        rows.append(("(not explained)", unexplained))
    rows.append(("(total)", result["log_odds"]))
    print_table("", ("Feature", f"Log-odds for {label}"), [(n, f"{v:+z.2f}") for n, v in rows])
    out.print(f"Fidelity {result['fidelity']:.2f} (1 is exact).")


def _print_overview(result: dict[str, Any]) -> None:
    count, contributions = len(result["trials"]), list(result["contributions"].items())
    out.print(f"Log-odds for the cued class, in {count} trials with a valid decision.\n")
    rows = [
        (name, f"{fmean(map(abs, v)):.2f}", f"{fmean(v):+z.2f}", f"{sum(x > 0 for x in v)}")
        for name, v in contributions[:_MOST_ROWS]
    ]
    print_table("", ("Feature", "Mean size", "Mean", "Trials helped"), rows)
    out.print(
        f"The largest {len(rows)} of {len(contributions)}. "
        f"Median fidelity {result['fidelity']:.2f} (1 is exact)."
    )
