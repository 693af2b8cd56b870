"""`rtbci progress`."""

import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.options import JsonOption
from rtbci.cli.subcommands.session import FolderArgument
from rtbci.cli.terminal import print_json, print_table
from rtbci.files import check_writable

log = logging.getLogger(__name__)


def progress(
    folder: FolderArgument,
    page: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="The page (FOLDER/progress.html)."
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="The table (FOLDER/progress.csv).")
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(metavar="ROOT", help="Also add the runs to this BIDS data set.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Show a participant's visits on one page. --json writes only the files asked for."""
    from rtbci.session.folder.store import Folder, is_participant_folder
    from rtbci.session.progress.exports.spreadsheet import write_spreadsheet
    from rtbci.session.progress.page import write_page
    from rtbci.session.progress.rows import task_titles, visit_rows
    from rtbci.session.progress.take_home import TAKE_HOME, write_take_home
    from rtbci.session.progress.visit_history import summarise

    record = Folder.read(folder)
    if not json and os.access(folder, os.W_OK):
        page, csv = page or folder / "progress.html", csv or folder / "progress.csv"
    elif not (json or page or csv):
        log.warning(
            "%s is read-only. Put the page elsewhere with -o, and the table with --csv.", folder
        )
    kept = [*folder.glob("participant.json"), *folder.glob("sham.json"), *folder.glob("visit-*/*")]
    outputs = [
        (path, write) for path, write in ((page, write_page), (csv, write_spreadsheet)) if path
    ]
    for path, _ in outputs:
        check_writable(path, *kept)
        kept.append(path)

    history = summarise(record)
    if json:
        print_json(history)
    elif history["visits"]:
        whose = history["folder"] + (
            " (simulated or played signal)" if history["simulated"] else ""
        )
        for task, title in task_titles(history).items():
            header, *rows = visit_rows(history, task, is_narrow=True)
            print_table(f"{whose}: {title}", header, rows)
    else:
        log.info("There is no visit yet.")
    for path, write in outputs:
        write(history, path)
        log.info("Wrote %s.", path)
    if page and is_participant_folder(page.parent):  # That page links it.
        write_take_home(record, page.with_name(TAKE_HOME))
    if bids:
        from rtbci.session.progress.exports.bids_export import export_bids

        log.info("Added %d recording(s) to %s.", export_bids(record, bids), bids)
