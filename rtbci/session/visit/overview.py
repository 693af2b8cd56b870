"""A visit as its pages get it. Which blocks are sham is never among it."""

from collections.abc import Sequence

from rtbci.data import Role
from rtbci.session.folder.entries import RunEntry
from rtbci.session.folder.run_figures import figures
from rtbci.session.next_command import progress_command
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Course

_EARLIER_VISITS = 6


def describe_visit(course: Course, running: RunEntry | None) -> Message:
    visit = course.visit
    trainings = {t.after: t.model_dump() for t in visit.trainings}
    runs = [
        {"kind": run.kind, "cut": run.state == "cut", "trials": run.trials}
        | {"training": trainings.get(count), **figures([run])}
        for count, run in enumerate(visit.runs, 1)
        if run.state != "recording"
    ]
    is_recent = visit.trainings and visit.trainings[-1].after > (visit.afresh or 0)
    return {
        "kind": course.block,
        "name": course.folder.path.absolute().name,
        "next": progress_command(course.folder.path),
        "visit": visit.number,
        "hasModel": course.model is not None,
        "runs": runs,
        "blocks": len(visit.blocks),
        "totals": figures(visit.blocks),
        "running": running and {"kind": running.kind, **figures([running])},
        "training": visit.trainings[-1].model_dump() if is_recent else None,
        "earlier": [
            {"visit": earlier.number, **figures(earlier.blocks)}
            for earlier in course.folder.visits[-1 - _EARLIER_VISITS : -1]
        ],
    }


def describe_plan(course: Course, roles: Sequence[Role]) -> Message:
    preparation, block = (course.protocol(k, roles) for k in (course.preparation, course.block))
    return {
        "classes": block.classes,
        "blocks": block.blocks,
        "preparation": course.outline(course.preparation, preparation),
        "block": course.outline(course.block, block),
    }
