"""The history as one page that needs no other file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rtbci.files import replacing
from rtbci.session.progress import charts, erd
from rtbci.session.progress.charts import Chart
from rtbci.session.progress.estimates import FEWEST_VISITS_FOR_TREND, Estimate, Trend
from rtbci.session.progress.feedback_course import STRETCH_SECONDS
from rtbci.session.progress.rows import visit_rows
from rtbci.session.progress.visits import Json
from rtbci.templating import load_template


def write_page(history: Json, path: Path) -> None:
    with replacing(path) as file:
        file.write(render_page(history).encode(errors="replace"))


def render_page(history: Json) -> str:
    draw = _movement_charts if history["kind"] == "movement" else _feedback_charts
    return load_template("rtbci.session.progress", "progress.html").render(
        history=history,
        charts=[chart for chart in draw(history) if not chart.is_empty],
        rows=visit_rows(history),
        size=(charts.WIDTH, charts.HEIGHT),
        erd=erd,
        stretches=STRETCH_SECONDS,
    )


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


def _feedback_charts(history: Json) -> Iterator[Chart]:
    if not (facts := history["cred_nf"]):
        return
    visits, within, trends = history["visits"], history["within_visits"], history["trends"]
    columns = [str(visit["visit"]) for visit in visits]

    def series(rows: list[Json], key: str) -> dict[str, Sequence[Estimate | None]]:
        kinds = {"Feedback": key} | ({"Sham": f"sham_{key}"} if facts["n_sham_blocks"] else {})
        return {name: [row[k] for row in rows] for name, k in kinds.items()}

    aim = f"The aim is {'above' if facts['direction'] == 'up' else 'below'} zero."
    findings = [_finding("Feedback", trends["z"], "SD")]
    findings += [_finding("Sham", trends["sham_z"], "SD")] if facts["n_sham_blocks"] else []
    note = f"Blocks against that day's baseline. {aim}"
    yield Chart("Across visits", note, columns, series(visits, "z"), "SD", findings)
    note = "The same, block by block: the mean over the visits."
    blocks = [str(row["block"]) for row in within]
    yield Chart("Within a visit", note, blocks, series(within, "z"), "SD", axis="Block")
    if facts["modality"] == "eeg":
        note = "The measure itself, which also changes with the fit of the cap."
        levels = series(visits, "measure") | {"Baseline": [visit["baseline"] for visit in visits]}
        findings = [_finding("Baseline", trends["baseline"], facts["unit"])]
        yield Chart(facts["measure"].capitalize(), note, columns, levels, facts["unit"], findings)
    note = f"Time past the level of reward. In the baseline it is {facts['reward_share']:.0%}."
    yield Chart("Reward earned", note, columns, series(visits, "earned"), "%")


def _finding(subject: str, trend: Trend | None, unit: str, factor: float = 1) -> str:
    if trend is None:
        return f"{subject}: a trend needs {FEWEST_VISITS_FOR_TREND} visits."
    low, high = (factor * (bound or 0.0) for bound in (trend["low"], trend["high"]))
    direction = "no clear change" if trend["direction"] == "unclear" else trend["direction"]
    return f"{subject}: {direction} ({low:+.2g} to {high:+.2g} {unit} a visit)."
