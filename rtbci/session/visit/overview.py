"""A visit as its pages get it. Which blocks are sham is never among it."""

from rtbci.commands.verdict import HEADLINES
from rtbci.session.folder.entries import RunEntry, Training
from rtbci.session.folder.run_figures import figures
from rtbci.session.next_command import command_line
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Course
from rtbci.session.visit.rewards import describe_earned, leaves

_EARLIER_VISITS = 6


def describe_visit(course: Course, running: RunEntry | None) -> Message:
    visit = course.visit
    trainings = {t.after: _describe_training(t) for t in visit.trainings}
    runs = [
        {"kind": run.kind, "cut": run.state == "cut", "trials": run.trials}
        | {
            "difficulty": run.difficulty,
            "withoutDevice": run.lacked_device,
            "leaves": leaves([run]),
        }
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
        "totals": figures(visit.blocks),
        "running": running and _describe_running(running),
        "earned": describe_earned(course, running),
        "plan": _describe_plan(course),
        "difficulty": course.difficulty,
        "difficulties": [{"step": step, **d._asdict()} for step, d in course.difficulties.items()],
        "note": visit.note,
        "training": _describe_training(visit.trainings[-1]) if is_recent else None,
        "earlier": [
            {"visit": earlier.number, **figures(earlier.blocks)}
            for earlier in course.folder.visits[-1 - _EARLIER_VISITS : -1]
            if earlier.blocks
        ],
    }


def _describe_running(run: RunEntry) -> Message:
    trials = [trial.model_dump(include={"cue", "command", "void"}) for trial in run.attempts]
    return {"kind": run.kind, "outcomes": trials, **figures([run])}


def _describe_training(training: Training) -> Message:
    return training.model_dump() | {"headline": HEADLINES[training.verdict]}


def _describe_plan(course: Course) -> Message:
    protocol = course.config.protocol
    return {
        "classes": protocol.classes,
        "attempted": protocol.attempted,
        "measure": course.describe_measure(),
        "gateOpens": course.model.commands.gate_delays[0] if course.model else 0,
        "blocks": course.planned_blocks,
        "preparation": course.outline(course.preparation),
        "block": course.outline(course.block),
    }
