"""From a folder and what was asked for on the command line to today's course."""

from pathlib import Path

from rtbci.config.schema import Config
from rtbci.data import ROLES
from rtbci.errors import RtbciError, listing
from rtbci.session.folder.entries import VERSION
from rtbci.session.folder.run_figures import settle_unfinished
from rtbci.session.folder.store import Folder
from rtbci.session.visit.course import Calibrate, Course, amended
from rtbci.session.visit.movement import MovementCourse
from rtbci.session.visit.neurofeedback import FeedbackCourse


def configure(folder: Folder, asked: Config) -> None:
    """Remember the keys that were set, so that later visits need no flag."""
    old, changes = folder.config, asked.model_dump(mode="json", exclude_unset=True)
    for role in ROLES:
        if isinstance(table := changes.get(role, {}).get("channel_map"), str):
            changes[role]["channel_map"] = str(Path(table).expanduser().absolute())
    if asked.preset not in (None, old.preset):
        kept = ("protocol",) if old.preset else folder.participant.config
        table = {key: value for key, value in folder.participant.config.items() if key in kept}
        new = amended(Config.model_validate(table), changes)
    else:
        new = amended(old, changes)
    # A baseline that gave no model, as for an electrode that the cap lacks, fixes nothing yet.
    undecided = old.feedback.enabled and new.feedback.enabled
    undecided &= not any(visit.model or visit.blocks for visit in folder.visits)
    if folder.visits and not undecided and _task(new) != _task(old):
        raise RtbciError(
            f"The visits in {folder.path} are of {_task(old)}, and those of {_task(new)} could "
            "not be compared with them. Use a new folder."
        )
    folder.participant.config = new.model_dump(mode="json", exclude_unset=True)


def open_course(folder: Folder, calibrate: Calibrate) -> Course:
    """Take up the interrupted visit, or begin the next."""
    folder.participant.version = VERSION
    folder.save_participant()
    for visit in settle_unfinished(folder):
        folder.save(visit)
    kind = FeedbackCourse if folder.config.feedback.enabled else MovementCourse
    return kind(folder, folder.todays_visit(), calibrate)


def _task(config: Config) -> str:
    if config.feedback.enabled:
        measure = config.feedback.model_dump(include={"channels", "band", "over", "direction"})
        return f"neurofeedback with {listing(f'{k} {v}' for k, v in measure.items() if v)}"
    return f"the classes {listing(sorted(config.protocol.classes))}"
