"""How long the blood's response outlasts the task that caused it."""

LAG_SECONDS = 6.0
"""From the end of a task until fNIRS no longer shows it as going on."""
# However brief the task, the response peaks 6 to 10 s after the cue.
_SHORTEST_RESPONSE = 10.0


def response_seconds(task: float | None, calibrated: float) -> float:
    """From a cue until its response has passed.

    Where the task's length is unknown, the time of the `calibrated` decision is the best guess.
    """
    return max(task + LAG_SECONDS if task else calibrated, _SHORTEST_RESPONSE)
