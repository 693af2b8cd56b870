"""The pages of a folder that a visit serves beside its own. Each takes its address's query."""

from collections.abc import Mapping
from urllib.parse import urlencode

from rtbci.session.folder.store import Folder
from rtbci.session.progress.take_home import TAKE_HOME, render_take_home


def progress_page(folder: Folder, query: Mapping[str, str]) -> str:
    from rtbci.session.progress.page import render_page
    from rtbci.session.progress.visit_history import summarise

    files_at = f"/report?{urlencode({'token': query['token']})}&file="
    return render_page(summarise(Folder.read(folder.path)), files_at)


def linked_page(folder: Folder, query: Mapping[str, str]) -> str:
    """A model's report or the participant's page, by its name in the folder."""
    file = query.get("file", "")
    return render_take_home(folder) if file == TAKE_HOME else folder.read_report(file)
