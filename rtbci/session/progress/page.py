"""The history as one page that needs no other file."""

from collections.abc import Iterator
from pathlib import Path

import jinja2

from rtbci.errors import listing
from rtbci.files import replacing
from rtbci.session.progress import charts, erd
from rtbci.session.progress.charts import Chart
from rtbci.session.progress.estimates import FEWEST_VISITS_FOR_TREND, Trend
from rtbci.session.progress.history import Json
from rtbci.session.progress.rows import visit_rows


def write_page(history: Json, path: Path) -> None:
    """It names the participant by their code, and never by the folder."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtbci.session.progress"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["listing"] = listing
    page = environment.get_template("progress.html").render(
        history=history,
        charts=[chart for chart in _movement_charts(history) if not chart.is_empty],
        rows=visit_rows(history),
        size=(charts.WIDTH, charts.HEIGHT),
        erd=erd,
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _movement_charts(history: Json) -> Iterator[Chart]:
    visits, trends, classes = history["visits"], history["trends"], history["classes"]
    columns = [str(visit["visit"]) for visit in visits]
    yield Chart(
        "Hits against catches",
        "How often the device moves in an attempt, and would when relaxed. The gap is what counts.",
        columns,
        {"Hits": [v["hit_rate"] for v in visits], "Catches": [v["catch_rate"] for v in visits]},
        "%",
        [_finding("The gap", trends["hits_less_catches"], "points", 100)],
    )
    yield Chart(
        "Delay",
        "From the cue to the command: the median over hits.",
        columns,
        {"Delay": [visit["delay"] for visit in visits]},
        "s",
        [_finding("Delay", trends["delay"], "s")],
    )
    notes = {
        "strength": "How far the motor rhythms fall in an attempt. Higher is a larger fall.",
        "laterality": "Above zero, they fall more opposite the cued side than on it.",
    }
    for measure, note in notes.items():
        series = {name: [visit["erd"][name][measure] for visit in visits] for name in classes}
        findings = [_finding(name, trends[f"{measure}/{name}"], "dB") for name in classes]
        yield Chart(f"{measure.capitalize()} of the ERD", note, columns, series, "dB", findings)


def _finding(subject: str, trend: Trend | None, unit: str, factor: float = 1) -> str:
    if trend is None:
        return f"{subject}: a trend needs {FEWEST_VISITS_FOR_TREND} visits."
    low, high = (factor * (bound or 0.0) for bound in (trend["low"], trend["high"]))
    direction = "no clear change" if trend["direction"] == "unclear" else trend["direction"]
    return f"{subject}: {direction} ({low:+.2g} to {high:+.2g} {unit} a visit)."
