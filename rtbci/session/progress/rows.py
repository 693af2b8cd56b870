"""The history as a table for people, on the page and in the terminal."""

from rtbci.session.progress.estimates import Estimate
from rtbci.session.progress.history import Json


def visit_rows(history: Json) -> list[list[str]]:
    """The header, then one row for each visit."""
    rows = [_movement_row(visit) for visit in history["visits"]]
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def _movement_row(visit: Json) -> dict[str, str]:
    return {
        "Visit": str(visit["visit"]),
        "Date": visit["date"],
        "Blocks": str(visit["n_blocks"]),
        "Hits": f"{visit['hits']} of {visit['attempts']}",
        "Wrong": str(visit["wrong"]),
        "Catches": f"{visit['catches']} of {visit['catch_trials']}",
        "Delay": f"{visit['delay']['value']:.1f} s" if visit["delay"] else "–",
        "Good signal": _percent(visit["valid_share"]),
    }


def _spelled(estimate: Estimate | None, style: str) -> str:
    if estimate is None:
        return "–"
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    return f"{value:{style}}" + ("" if low is None else f" ({low:{style}} to {high:{style}})")


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"
