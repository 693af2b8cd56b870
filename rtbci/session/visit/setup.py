"""From a folder and what was asked for on the command line to today's course."""

import logging
from itertools import product
from pathlib import Path
from typing import Any

from rtbci.config.schema import Config
from rtbci.config.sources import SourceConfig
from rtbci.data import ROLES
from rtbci.decoding.lab_model import check_is_lab_model
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError, listing
from rtbci.session.amending import amended
from rtbci.session.folder.entries import VERSION
from rtbci.session.folder.run_figures import settle_unfinished
from rtbci.session.folder.store import Folder
from rtbci.session.visit.course import Calibrate, Course
from rtbci.session.visit.lab import check_fits, for_visits
from rtbci.session.visit.movement import MovementCourse
from rtbci.session.visit.neurofeedback import FeedbackCourse

log = logging.getLogger(__name__)


def configure(folder: Folder, asked: Config, lab: Model | None = None) -> None:
    """Remember the keys that were set, and the lab model, so that later visits need no flag."""
    old, changes = folder.config, asked.model_dump(mode="json", exclude_unset=True)
    if lab:
        check_is_lab_model(lab)
    if lab and any(visit.model for visit in folder.visits):
        log.info("%s has a model of its own already, so --start-from changes nothing.", folder.path)
        lab = None
    if lab:
        changes.setdefault("protocol", {}).setdefault("classes", list(lab.markers))
    for role, key in product(ROLES, ("channel_map", "network")):
        if isinstance(file := changes.get(role, {}).get(key), str):
            changes[role][key] = str(Path(file).expanduser().absolute())
    if old.protocol.scene == "auto":
        # A folder that was begun with arrows keeps them, since its models were trained on them.
        begun = any(visit.runs for visit in folder.visits)
        changes.setdefault("protocol", {}).setdefault("scene", "plain" if begun else "hand")
    is_new_preset = asked.preset not in (None, old.preset)
    remember(folder, amended(without_preset(old) if is_new_preset else old, changes), lab)
    if lab:
        folder.save_lab(for_visits(lab))


def without_preset(config: Config) -> Config:
    """Drop what a preset may have set. The protocol and the description of the cap stay."""
    if not config.preset:
        return config
    source = set(SourceConfig.model_fields)
    kept: dict[str, Any] = {"protocol": True} | dict.fromkeys(ROLES, source)
    return Config.model_validate(config.model_dump(exclude_unset=True, include=kept))


def is_task_fixed(folder: Folder) -> bool:
    """A baseline that gave no model, as for an electrode that the cap lacks, fixes nothing yet."""
    if folder.config.feedback.enabled:
        return any(visit.model or visit.blocks for visit in folder.visits)
    return any(visit.runs for visit in folder.visits)


def remember(folder: Folder, new: Config, lab: Model | None = None) -> None:
    """Make this the folder's config, unless its visits could then not be compared."""
    old = folder.config
    changes_kind = old.feedback.enabled != new.feedback.enabled
    is_fixed = is_task_fixed(folder) or (changes_kind and any(v.runs for v in folder.visits))
    if is_fixed and _task(new) != _task(old):
        raise RtbciError(
            f"The visits in {folder.path} are of {_task(old)}, and those of {_task(new)} could "
            "not be compared with them. Use a new folder."
        )
    if lab := lab or folder.read_lab():
        check_fits(lab, new)
    folder.participant.config = new.model_dump(mode="json", exclude_unset=True)


def open_course(folder: Folder, calibrate: Calibrate) -> Course:
    """Take up the interrupted visit, or begin the next."""
    folder.participant.version = VERSION
    folder.save_participant()
    for visit in settle_unfinished(folder):
        folder.save(visit)
    return _kind(folder)(folder, folder.todays_visit(), calibrate)


def reopen_course(course: Course) -> Course:
    """The same visit, after the folder's config has changed."""
    if (kind := _kind(course.folder)) is not type(course):
        return kind(course.folder, course.visit, course.calibrate)
    course.config = course.folder.config
    return course


def _kind(folder: Folder) -> type[Course]:
    return FeedbackCourse if folder.config.feedback.enabled else MovementCourse


def _task(config: Config) -> str:
    if config.feedback.enabled:
        measure = config.feedback.model_dump(include={"channels", "band", "over", "direction"})
        return f"neurofeedback with {listing(f'{k} {v}' for k, v in measure.items() if v)}"
    return f"the classes {listing(sorted(config.protocol.classes))}"
