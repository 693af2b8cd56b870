"""Reading visits for their history, of whichever kind."""

import logging
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import RunEntry, Visit
from rtbci.session.folder.run_log import read_run
from rtbci.session.folder.store import Folder

log = logging.getLogger(__name__)

Json = dict[str, Any]


def readable_runs(folder: Folder, visit: Visit) -> Iterator[tuple[RunEntry, Recording]]:
    """A recording that was moved away or damaged costs only the figures that need it."""
    for run in (run for run in visit.runs if run.seconds):
        try:
            yield run, read_run(folder.recording(visit, run))
        except RtbciError as error:
            log.warning("Leaving out the signals of %s/%s. %s", visit.name, run.file, error)


def about(visit: Visit) -> Json:
    return {
        "visit": visit.number,
        "date": visit.started.date().isoformat(),
        "n_blocks": len(visit.blocks),
        "bad_channels": [label for label in visit.cap if not visit.passed_cap_check(label)],
    }


def remarks(visit: Visit) -> Json:
    """What the operator chose and wrote, without which the figures could mislead."""
    steps = [block.difficulty for block in visit.blocks]
    thresholds = [block.threshold for block in visit.blocks if block.threshold is not None]
    return {
        "n_easier_blocks": sum(step < 0 for step in steps),
        "n_harder_blocks": sum(step > 0 for step in steps),
        "mean_difficulty": round(fmean(steps), 2) if steps else None,
        "mean_threshold": round(fmean(thresholds), 3) if thresholds else None,
        "note": visit.note,
    }
