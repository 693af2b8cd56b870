"""A visit as its pages get it. Which blocks are sham is never among it."""

from collections.abc import Sequence

from rtbci.commands.verdict import HEADLINES
from rtbci.session.folder.entries import RunEntry, Training
from rtbci.session.folder.run_figures import figures
from rtbci.session.next_command import command_line
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Course
from rtbci.session.visit.device_log import deliveries

_EARLIER_VISITS = 6


def describe_visit(course: Course, running: RunEntry | None) -> Message:
    visit, tests = course.visit, course.visit.test_movements
    trainings = {t.after: _describe_training(t) for t in visit.trainings}
    runs = [
        {"kind": run.kind, "cut": run.state == "cut", "trials": run.trials}
        | {"difficulty": run.difficulty}
        | {"training": trainings.get(count), **figures([run])}
        for count, run in enumerate(visit.runs, 1)
        if run.state != "recording"
    ]
    is_recent = visit.trainings and visit.trainings[-1].after > (visit.afresh or 0)
    return {
        "kind": course.block,
        "name": course.folder.path.absolute().name,
        "next": command_line("progress", course.folder.path),
        "visit": visit.number,
        "hasModel": course.model is not None,
        "feedbackThroughout": course.gives_feedback(course.preparation),
        "runs": runs,
        "blocks": len(visit.completed_blocks),
        "totals": _figures(visit.blocks),
        "running": running and {"kind": running.kind, **_figures([running])},
        "plan": _describe_plan(course),
        "difficulty": course.difficulty,
        "difficulties": [{"step": step, **d._asdict()} for step, d in course.difficulties.items()],
        "lastTest": tests[-1].model_dump(mode="json") if tests else None,
        "note": visit.note,
        "training": _describe_training(visit.trainings[-1]) if is_recent else None,
        "earlier": [
            {"visit": earlier.number, **figures(earlier.blocks)}
            for earlier in course.folder.visits[-1 - _EARLIER_VISITS : -1]
            if earlier.blocks
        ],
    }


def _figures(blocks: Sequence[RunEntry]) -> Message:
    return figures(blocks) | {"device": deliveries(blocks)}


def _describe_training(training: Training) -> Message:
    return training.model_dump() | {"headline": HEADLINES[training.verdict]}


def _describe_plan(course: Course) -> Message:
    protocol = course.config.protocol
    return {
        "classes": protocol.classes,
        "attempted": protocol.attempted,
        "measure": course.describe_measure(),
        "blocks": course.planned_blocks,
        "preparation": course.outline(course.preparation),
        "block": course.outline(course.block),
    }
