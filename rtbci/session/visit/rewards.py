"""What a participant has earned: a leaf on their tree for each hit, over all their visits."""

from collections.abc import Sequence

from rtbci.session.folder.entries import RunEntry
from rtbci.session.folder.run_figures import figures
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Course

_REWARDED_SECONDS_A_LEAF = 5.0


def leaves(runs: Sequence[RunEntry]) -> int:
    """In neurofeedback they count the reward that was shown, so a sham block earns them alike."""
    rewarded = (run.seconds * (run.reward_share or 0) / _REWARDED_SECONDS_A_LEAF for run in runs)
    return int(figures(runs)["hits"]) + sum(map(int, rewarded))


def describe_earned(course: Course, running: RunEntry | None) -> Message:
    """The goal counts attempts and not hits, so that it can be reached on a poor day too."""
    today = [run for run in course.visit.runs if run is not running]
    earlier = [run for v in course.folder.visits if v is not course.visit for run in v.runs]
    protocol = course.protocol(course.block, course.roles)
    attempts = protocol.total_trials // len(protocol.classes) * len(protocol.attempted)
    return {
        "before": leaves([*earlier, *today]),
        "today": leaves(today),
        "inRun": leaves([running] if running else []),
        "repetitions": figures(course.visit.runs)["attempts"],
        "goal": course.planned_blocks * attempts if course.block == "training" else None,
    }
