"""The history as a table for people, on the page and in the terminal."""

from rtbci.session.progress.estimates import Estimate
from rtbci.session.progress.visits import Json


def visit_rows(history: Json, task: str | None = None, is_narrow: bool = False) -> list[list[str]]:
    """The header, then one row for each visit. With `task`, only that class is counted."""
    rows = [
        {"Visit": str(visit["visit"]), "Date": visit["date"], "Blocks": _blocks(visit)}
        | (_movement_row(visit, task) if history["kind"] == "movement" else _feedback_row(visit))
        | {"Good signal": _percent(visit["valid_share"])}
        for visit in history["visits"]
    ]
    if is_narrow and history["kind"] == "movement":  # 80 letters have no room for the signal's part
        rows = [{k: v for k, v in row.items() if k not in ("Void", "Good signal")} for row in rows]
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def task_titles(history: Json) -> dict[str | None, str]:
    """The title of each task, the affected one first. The key None stands for the whole visit."""
    if history["kind"] != "movement":
        return {None: "Neurofeedback"}
    titles: dict[str | None, str] = {
        name: task["title"] + (" (affected)" if task["affected"] else "")
        for name, task in history["tasks"].items()
    }
    return titles | {None: "Together"} if len(titles) > 1 else titles


def difficulty_word(visit: Json) -> str:
    """How a visit's blocks differed from the calibrated threshold, or "" if none did."""
    easier, harder = visit["n_easier_blocks"], visit["n_harder_blocks"]
    return "mixed" if easier and harder else "easier" if easier else "harder" if harder else ""


def _blocks(visit: Json) -> str:
    counts = {word: visit[f"n_{word}_blocks"] for word in ("easier", "harder")}
    counts["without a device"] = visit.get("n_blocks_without_device", 0)
    adjusted = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    return f"{visit['n_blocks']} ({adjusted})" if adjusted else str(visit["n_blocks"])


def _movement_row(visit: Json, name: str | None) -> dict[str, str]:
    task = visit["task"][name] if name else visit
    return {
        "Hits": f"{task['hits']} of {task['attempts']}",
        "Confirmed": "–" if task["confirmed"] is None else str(task["confirmed"]),
        **({"Wrong": str(task["wrong"])} if len(visit["task"]) > 1 else {}),
        "False starts": f"{task['catches']} of {visit['catch_trials']}",
        "Void": str(task["void"]),
        "Response time": _spelled(task["response_time"], "{:.1f} s"),
    }


def _feedback_row(visit: Json) -> dict[str, str]:
    return {
        "Sham": str(sum(run["sham"] for run in visit["runs"])),
        "Feedback z": _spelled(visit["z"], "{:+z.2f}"),
        "Sham z": _spelled(visit["sham_z"], "{:+z.2f}"),
    }


def _spelled(estimate: Estimate | None, style: str) -> str:
    return style.format(estimate["value"]) if estimate else "–"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"
