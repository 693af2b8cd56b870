"""What the progress page says first, in plain sentences."""

from collections.abc import Iterator

from rtbci.session.progress.estimates import FEWEST_VISITS_FOR_TREND, Trend
from rtbci.session.progress.visits import Json


def summary_sentences(history: Json) -> list[str]:
    trained = [visit for visit in history["visits"] if visit["n_blocks"]]
    if not trained:
        return ["There has been no training block yet."]
    describe = _of_movement if history["kind"] == "movement" else _of_feedback
    return list(describe(history, trained))


def _of_movement(history: Json, visits: list[Json]) -> Iterator[str]:
    name, last = history["classes"][0], visits[-1]
    attempts, hits = (sum(visit[key] for visit in visits) for key in ("attempts", "hits"))
    yield f"So far there have been {attempts} attempts in training, and {hits} of them were hits."
    task = last["task"][name]
    yield (
        f"In visit {last['visit']}, {task['hits']} of {task['attempts']} attempts at "
        f"“{history['tasks'][name]['title']}” were hits, and {task['catches']} of "
        f"{last['catch_trials']} catch trials were false starts."
    )
    trend = history["trends"][f"hits_less_catches/{name}"]
    yield _change("the gap between hits and false starts, which shows control,", trend)


def _of_feedback(history: Json, visits: list[Json]) -> Iterator[str]:
    minutes = sum(visit["seconds"] for visit in visits) / 60
    yield f"So far there have been {minutes:.0f} minutes of feedback."
    if earned := visits[-1]["earned"]:
        yield (
            f"In visit {visits[-1]['visit']}, the measure was past the calibrated reward level "
            f"for {earned['value']:.0%} of the time with real feedback."
        )
    yield _change("the measure, set against each day's baseline,", history["trends"]["z"])


def _change(subject: str, trend: Trend | None) -> str:
    if trend is None:
        return f"It takes {FEWEST_VISITS_FOR_TREND} visits to tell whether {subject} is changing."
    course = "has not clearly changed" if trend["direction"] == "unclear" else None
    return f"Over the visits, {subject} {course or 'is ' + trend['direction']}."
