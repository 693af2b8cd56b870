"""Filling the report's template."""

import base64
import io
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from calibration.drawing import house_style
from calibration.explanation.heatmap import MOST_ROWS, draw_heatmap
from calibration.explanation.overview import explain_trials
from calibration.procedure import Calibration
from calibration.report import curves
from calibration.report.advice import advise
from calibration.report.averages import class_averages
from calibration.report.head import SelectionMap
from calibration.report.methods import methods_paragraph
from calibration.report.sensor_counts import scores_by_count
from calibration.search.sites import searches_the_model
from rtbci.commands.halves import what_each_half_adds
from rtbci.commands.scores import is_catch
from rtbci.commands.search_worth import what_the_search_bought
from rtbci.commands.verdict import HEADLINES
from rtbci.config.toml_file import toml_pairs
from rtbci.data import ROLE_NAMES, ROLES
from rtbci.files import replacing
from rtbci.recordings.account import Account
from rtbci.templating import load_template

_MOST_EXPLAINED_TRIALS = 60


def write_report(result: Calibration, path: Path) -> None:
    """Write the page. Like the model, it holds no file name, since one may name a person."""
    template = load_template("calibration.report", "report.html", image=_data_url)
    with house_style():
        page = template.render(_contents(result))
    with replacing(Path(path)) as file:
        file.write(page.encode(errors="replace"))


def _contents(result: Calibration) -> dict[str, Any]:
    model, session, summary = result.model, result.session, result.model.summary()
    runs = [(run.streams, run.trials) for run in session.runs]
    overview = explain_trials(model, runs, _MOST_EXPLAINED_TRIALS)
    has_chosen = len(summary["selected"]) < summary["n_features"]
    searched = session.config.search.optimizer != "none" and has_chosen
    counts = scores_by_count(result)
    return {
        "summary": summary,
        "config": session.config,
        "headlines": HEADLINES,
        "advice": list(advise(summary, session.config, result.step_seconds)),
        "modality_names": ROLE_NAMES,
        "n_runs": len(session.runs),
        "searched": searched,
        "over_time": curves.draw_accuracy_over_time(summary),
        "trade_off": curves.draw_trade_off(summary, model.commands),
        "convergence": curves.draw_convergence(summary["convergence"]) if searched else None,
        "from_textbook": searches_the_model(session),
        "counts": counts,
        "counts_figure": curves.draw_counts(counts, summary["chance"]) if counts else None,
        "heads": {source.role: SelectionMap(source, summary) for source in session.sources},
        "class_lines": [(name, *curves.class_line(i)) for i, name in enumerate(model.classes)],
        "averages": {
            spec.role: curves.draw_averages(
                class_averages(part, spec, session),
                (part.reliable_after - spec.window, part.reliable_after),
            )
            for part in model.parts
            for spec in part.inputs
        },
        "overview": overview,
        "heatmap": draw_heatmap(overview, model.classes),
        "heatmap_rows": MOST_ROWS,
        "unscored": _unscored(result),
        "account": _without_file_names(session.account.lines(), session.account),
        "warnings": _without_file_names(session.account.warnings(), session.account),
        "bought": what_the_search_bought(summary),
        "halves": " ".join(what_each_half_adds(summary)),
        "methods": methods_paragraph(model, session),
        "settings": _toml_sections(model.config),
    }


def _unscored(result: Calibration) -> list[str]:
    """The trials that the figures for commands lack, as in "1 of 4 catch trials"."""
    commands, score = result.model.commands, result.model.evaluation["commands"]
    trials = [trial for run in result.session.runs for trial in (*run.trials, *run.catches)]
    catches = sum(is_catch(trial, commands) for trial in trials)
    counts = {
        "attempts": (len(trials) - catches, score["n_trials"]),
        "catch trials": (catches, score["n_catches"]),
    }
    return [f"{n - scored} of {n} {name}" for name, (n, scored) in counts.items() if scored < n]


def _toml_sections(config: dict[str, Any]) -> list[str]:
    """The top-level keys, then each table that had a bearing on the model."""
    idle = {"protocol", *(role for role in ROLES if role not in config["modalities"])}
    tables = {name: table for name, table in config.items() if isinstance(table, dict)}
    top = toml_pairs({name: value for name, value in config.items() if name not in tables})
    shown = [name for name in tables if tables[name] and name not in idle]
    return ["\n".join(top), *("\n".join([f"[{n}]", *toml_pairs(tables[n])]) for n in shown)]


def _without_file_names(lines: list[str], account: Account) -> list[str]:
    """Each recording is called by its place among those that were given."""
    numbers = {run.recording.name: n for n, run in enumerate(account.runs, 1) if run.recording.name}
    if not numbers:
        return lines
    names = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True)))
    pattern = re.compile(rf"(?<!\w)({names})(?!\w)")
    return [pattern.sub(lambda found: f"recording {numbers[found[0]]}", line) for line in lines]


def _data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
