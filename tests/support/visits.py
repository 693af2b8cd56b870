"""Participants' folders, filled as a session would fill them, but not in real time."""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from calibration import calibrate
from rtbci import load_config
from rtbci.commands.policy import CommandPolicy
from rtbci.cues.catches import CATCH
from rtbci.cues.markers.own_outputs import own_output
from rtbci.data import Channel, Marker, MarkerStream, Recording, Stream, StreamInfo
from rtbci.decoding.replay import replay
from rtbci.recordings.xdf_writer import write_recording
from rtbci.session.capture import CUE_STREAM
from rtbci.session.folder.entries import now
from rtbci.session.folder.run_figures import settle
from rtbci.session.folder.run_log import RunLog
from rtbci.session.folder.store import Folder
from rtbci.session.visit.course import Calibrated
from rtbci.session.visit.setup import configure, open_course
from rtbci.simulator.person import SimulatedPerson, Simulation
from tests.support.people import QUICK, shared

FORMAT_1 = Path(__file__).parents[1] / "fixtures/participant-v1"
NEUROFEEDBACK_V1, MOVEMENT_V1 = FORMAT_1 / "neurofeedback", FORMAT_1 / "movement"
"""Of simulated people. The session was killed in the second visit of movement training."""
ADDED_IN_V2 = FORMAT_1.with_name("participant-v2")
"""The files that a third visit, in format 2, added to or changed in `MOVEMENT_V1`."""
FORMAT_3 = FORMAT_1.with_name("participant-v3")
"""The JSON of a simulated visit, with two void attempts and a block without a device."""
FORMAT_4 = FORMAT_1.with_name("participant-v4")
"""The JSON of a simulated visit that ended with a smaller cap, and of one that used it."""
SHORT = ("protocol.trials=16", "protocol.block_trials=12", "protocol.task=5", "protocol.baseline=5")
LONG = (
    "modalities=fnirs",
    "protocol.trials=24",
    "protocol.block_trials=20",
    "hop=1",
    "stability.searches=16",
)
CLEAR_FNIRS = {"modalities": ["fnirs"], "effect": 5, "movements": 0}
CUES = StreamInfo(CUE_STREAM, "Markers", 0.0, (Channel("cue", "stim"),))


def calibrated(runs, config, progress, mask, lab=None):
    return unreported(calibrate(runs, config, progress, keep_mask=mask, start_from=lab).model)


def unreported(model):
    """A real report takes seconds to draw."""
    return Calibrated(model, lambda path: path.write_text("A report"))


def begin_visit(path, *settings, config=None, calibrate=calibrated, lab=None):
    with Folder.locked(path) as folder:
        configure(folder, load_config(config, (*QUICK, *SHORT, *settings)), lab)
        folder.participant.simulated = True
        course = open_course(folder, calibrate)
    course.random = np.random.default_rng(course.visit.number)
    return course


def end_visit(course):
    course.visit.ended = now()
    course.folder.save(course.visit)


def dry_but(electrodes):
    """For `altered`: the other electrodes have no gel."""

    def dry(eeg):
        for column, channel in enumerate(eeg.info.channels):
            if channel.label not in electrodes:
                eeg.samples[:, column] = np.random.default_rng(column).normal(
                    0, 3e3, len(eeg.times)
                )

    return dry


def go_through(course, kind, *, altered=None, killed_at=None, learn=True, **person):
    """Record one run. `altered` may change its EEG in place."""
    run = course.new_run(kind)
    if kind == "training":
        run.without_device = course.visit.without_device
    seed = 100 * course.visit.number + len(course.visit.runs)
    person = {"modalities": ["eeg"], "channels": 8, "rate": 100, "effect": 2} | person
    session, time, cues = SimulatedPerson(Simulation(seed, **person)), 0.0, []
    roles = person["modalities"]
    for step in course.steps(kind, course.protocol(kind, roles)):
        cues.append(Marker(time, step.marker))
        session.perceive(cues[-1])
        time += step.seconds
    cues = [c for c in [*cues, Marker(time, "protocol/end")] if c.time <= (killed_at or time)]
    streams = tuple(Stream(d.info, *d.read_until(killed_at or time)) for d in session.devices)
    if altered:
        altered(streams[0])
    markers = [MarkerStream(CUES, (*(Marker(0, text) for text in course.statements()), *cues))]
    if kind == course.block:
        markers += _daemon_streams(course, run, dict(zip(roles, streams, strict=True)), cues)
    course.visit.runs.append(run)
    course.folder.save(course.visit)
    write_recording(
        Recording("", streams, tuple(markers)), course.folder.recording(course.visit, run)
    )
    if not killed_at:
        settle(course.folder, course.visit, run)
        if learn and course.is_due:
            course.adopt(course.learn(None))
        course.folder.save(course.visit)
    return run


def _daemon_streams(course, run, streams, cues):
    if run.kind == "feedback":
        bodies = [decision.as_feedback() for decision in replay(course.model, streams)]
        for body in bodies:
            course.show("feedback", body, run)
        sent = tuple(Marker(body["t"], json.dumps(body)) for body in bodies)
        return [MarkerStream(own_output("feedback"), sent)]
    policy = CommandPolicy(course.model.commands, course.model.classes)
    for trial in RunLog(cues).trials:
        if trial.label != CATCH:
            policy.gate.open_trial(trial)
    sent = {"decision": [], "command": []}
    for decision in replay(course.model, streams):
        command = policy.step(decision)
        body = decision.as_dict() | {"levels": policy.evidence.levels}
        sent["decision"].append(Marker(decision.t, json.dumps(body)))
        if command:
            is_confirmed = command.action != "start" and not run.without_device
            body = {"action": command.action, "label": command.label, "acknowledged": is_confirmed}
            sent["command"].append(Marker(decision.t, json.dumps(body)))
    return [MarkerStream(own_output(topic), tuple(markers)) for topic, markers in sent.items()]


def long_visit(path):
    """Make a folder whose first visit is open, and has had just enough attempts to shrink a cap."""
    for name, content in _long_visit().items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    return path


@cache
@shared
def _long_visit():
    with TemporaryDirectory() as name:
        path = Path(name)
        course = begin_visit(path, *LONG)
        for kind in ("calibration", "training", "training"):
            go_through(course, kind, **CLEAR_FNIRS)
        return {str(f.relative_to(path)): f.read_bytes() for f in path.rglob("*") if f.is_file()}
