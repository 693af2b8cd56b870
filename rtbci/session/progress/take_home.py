"""One page for the participant to take home, in their language. It tells of practice alone."""

import logging
from pathlib import Path

from rtbci.config.languages import load_language
from rtbci.errors import RtbciError
from rtbci.files import replacing
from rtbci.session.folder.run_figures import figures
from rtbci.session.folder.store import Folder
from rtbci.session.visit.rewards import leaves
from rtbci.templating import load_template

log = logging.getLogger(__name__)

TAKE_HOME = "take-home.html"

_MOST_ROWS = 30
"""So many visits fit on a sheet."""


def write_take_home(folder: Folder, path: Path) -> None:
    """A lab's language file may be on another computer, which must not cost the other outputs."""
    try:
        with replacing(path) as file:
            file.write(render_take_home(folder).encode(errors="replace"))
    except RtbciError as error:
        log.warning("Going on without %s. %s", path.name, error)


def render_take_home(folder: Folder) -> str:
    visits = [visit for visit in folder.visits if visit.blocks]
    blocks = [block for visit in visits for block in visit.blocks]
    counts = {
        "visits": len(visits),
        "repetitions": figures(blocks)["attempts"],
        "leaves": leaves(blocks),
    }
    rows = [(visit.started.date(), leaves(visit.blocks)) for visit in visits[-_MOST_ROWS:]]
    return load_template("rtbci.session.progress", "take_home.html").render(
        language=load_language(folder.config.protocol.language), counts=counts, rows=rows
    )
