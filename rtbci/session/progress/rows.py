"""The history as a table for people, on the page and in the terminal."""

from rtbci.session.progress.estimates import Estimate
from rtbci.session.progress.visits import Json


def visit_rows(history: Json) -> list[list[str]]:
    """The header, then one row for each visit."""
    row_of = _movement_row if history["kind"] == "movement" else _feedback_row
    rows = [
        {"Visit": str(visit["visit"]), "Date": visit["date"], "Blocks": str(visit["n_blocks"])}
        | row_of(visit)
        | {"Valid": _percent(visit["valid_share"])}
        for visit in history["visits"]
    ]
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def _movement_row(visit: Json) -> dict[str, str]:
    return {
        "Hits": f"{visit['hits']} of {visit['attempts']}",
        "Wrong": str(visit["wrong"]),
        "Catches": f"{visit['catches']} of {visit['catch_trials']}",
        "Delay": _spelled(visit["delay"], "{:.1f} s"),
    }


def _feedback_row(visit: Json) -> dict[str, str]:
    return {
        "Sham": str(sum(run["sham"] for run in visit["runs"])),
        "Feedback z": _spelled(visit["z"], "{:+.2f}"),
        "Sham z": _spelled(visit["sham_z"], "{:+.2f}"),
    }


def _spelled(estimate: Estimate | None, style: str) -> str:
    return style.format(estimate["value"]) if estimate else "–"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"
