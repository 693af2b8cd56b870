"""The history as one page that needs no other file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rtbci.channels.head_map import HeadMap
from rtbci.files import replacing
from rtbci.session.folder.store import is_participant_folder
from rtbci.session.progress import charts, erd
from rtbci.session.progress.charts import Chart
from rtbci.session.progress.estimates import FEWEST_VISITS_FOR_TREND, Estimate, Trend
from rtbci.session.progress.feedback_history import STRETCH_SECONDS
from rtbci.session.progress.head_maps import FULL_DECIBELS, erd_discs
from rtbci.session.progress.rows import difficulty_word, task_titles, visit_rows
from rtbci.session.progress.summary import summary_sentences
from rtbci.session.progress.take_home import TAKE_HOME
from rtbci.session.progress.visits import Json
from rtbci.templating import load_template


def write_page(history: Json, path: Path) -> None:
    """Only a page in the participant's folder links its files. Any other is meant to travel."""
    files_at = "" if is_participant_folder(path.parent) else None
    with replacing(path) as file:
        file.write(render_page(history, files_at).encode(errors="replace"))


def render_page(history: Json, files_at: str | None = None) -> str:
    """`files_at` goes before a file's name in the folder, to make its address."""
    tasks: list[Json] = [
        {
            "name": name,
            "title": title,
            "charts": [c for c in _charts(history, name) if not c.is_empty],
            "rows": visit_rows(history, name),
        }
        for name, title in task_titles(history).items()
    ]
    first_chart = tasks[0]["charts"].pop(0) if tasks[0]["charts"] else None
    if first_chart and len(tasks) > 1:
        first_chart = replace(first_chart, title=f"{first_chart.title}: {tasks[0]['title']}")
    return load_template("rtbci.session.progress", "progress.html").render(
        history=history,
        tasks=tasks,
        summary=summary_sentences(history),
        first_chart=first_chart,
        take_home=TAKE_HOME,
        files_at=files_at,
        is_adjusted=history["kind"] == "movement" and any(map(difficulty_word, history["visits"])),
        head=HeadMap(dict.fromkeys(history["erd"]["electrodes"] if "erd" in history else ())),
        erd_discs=erd_discs,
        full_decibels=FULL_DECIBELS,
        size=(charts.WIDTH, charts.HEIGHT),
        erd=erd,
        stretches=STRETCH_SECONDS,
    )


def _charts(history: Json, task: str | None) -> Iterator[Chart]:
    return _movement_charts(history, task) if task else _feedback_charts(history)


def _movement_charts(history: Json, name: str) -> Iterator[Chart]:
    visits, trends = history["visits"], history["trends"]
    columns = [str(visit["visit"]) for visit in visits]
    bands = list(map(difficulty_word, visits))
    hits, catches, times = (
        [visit["task"][name][key] for visit in visits]
        for key in ("hit_rate", "catch_rate", "response_time")
    )
    yield Chart(
        "Hits",
        "Only the gap between hits and false starts shows control.",
        columns,
        {"Hits": hits, "False starts": catches},
        "%",
        [_finding("The gap between them", trends[f"hits_less_catches/{name}"], "points", 100)],
        bands,
    )
    yield Chart(
        "Response time",
        "How soon after the cue the attempt showed in the signal: the median over the hits.",
        columns,
        {"Response time": times},
        "s",
        [_finding("Response time", trends[f"response_time/{name}"], "s")],
        bands,
    )
    notes = {
        "strength": "How far the motor rhythms fall in an attempt. Higher is a larger fall.",
        "laterality": "Above zero, they fall more on the opposite side of the head.",
    }
    for measure, note in notes.items():
        title = measure.capitalize()
        series = {title: [visit["erd"][name][measure] for visit in visits]}
        findings = [_finding(title, trends[f"{measure}/{name}"], "dB")]
        yield Chart(f"{title} of the ERD", note, columns, series, "dB", findings)


def _feedback_charts(history: Json) -> Iterator[Chart]:
    if not (facts := history.get("cred_nf")):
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
    note = f"Time past the calibrated reward level. In the baseline: {facts['reward_share']:.0%}."
    yield Chart("Reward earned", note, columns, series(visits, "earned"), "%")


def _finding(subject: str, trend: Trend | None, unit: str, factor: float = 1) -> str:
    if trend is None:
        return f"{subject}: a trend needs {FEWEST_VISITS_FOR_TREND} visits."
    low, high = (factor * (bound or 0.0) for bound in (trend["low"], trend["high"]))
    direction = "no clear change" if trend["direction"] == "unclear" else trend["direction"]
    style = "+z.1f" if unit == "points" else "+z.2f"
    return f"{subject}: {direction} ({low:{style}} to {high:{style}} {unit} a visit)."
