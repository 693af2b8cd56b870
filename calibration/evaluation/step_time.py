"""Whether a model can keep up with its hop on this computer."""

import logging
import time
from itertools import islice

from calibration.trials.segments import Run
from rtbci.decoding.model import Model
from rtbci.decoding.replay import replay
from rtbci.errors import listing

log = logging.getLogger(__name__)

_STEPS = 40
MOST_BUSY_SHARE = 0.5


def step_seconds(model: Model, run: Run) -> float | None:
    """Time some valid decisions, and warn if they take too much of the hop."""
    decisions = replay(model, run.streams)
    if next((decision for decision in decisions if decision.valid), None) is None:
        return None
    started = time.perf_counter()
    steps = sum(decision.valid for decision in islice(decisions, _STEPS))
    if not steps:
        return None
    seconds = (time.perf_counter() - started) / steps
    if seconds > MOST_BUSY_SHARE * model.hop:
        log.warning(
            "A decision%s takes %.0f ms on this computer, and one is due every %.0f ms: the daemon "
            "may not keep up. Raise hop, or use cheaper features or fewer channels.",
            f" with {listing(model.extensions)}" if model.extensions else "",
            *(1000 * seconds, 1000 * model.hop),
        )
    return seconds
