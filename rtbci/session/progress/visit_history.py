"""A participant's visits as plain JSON values."""

from rtbci.session.folder.run_figures import complete_older_blocks, settle_unfinished
from rtbci.session.folder.store import Folder
from rtbci.session.progress.feedback_history import feedback_history
from rtbci.session.progress.movement_history import movement_history
from rtbci.session.progress.visits import Json

_JSON_VERSION = 1
"""The version of the JSON, which has only ever gained keys. A folder has a version of its own."""


def summarise(folder: Folder) -> Json:
    """What `rtbci progress --json` prints. It changes nothing in the folder."""
    settle_unfinished(folder)
    complete_older_blocks(folder)
    about = {
        "version": _JSON_VERSION,
        "participant": folder.participant.code,
        "folder": folder.path.resolve().name,
        "simulated": bool(folder.participant.simulated),
    }
    history = feedback_history if folder.config.feedback.enabled else movement_history
    return about | history(folder)
