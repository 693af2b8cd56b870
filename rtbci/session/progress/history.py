"""A participant's visits as plain JSON values."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from rtbci.channels.channel_map import describe_columns
from rtbci.channels.roles import choose_stream
from rtbci.data import Recording, Stream
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import VERSION, Run, Visit
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.folder.store import Folder
from rtbci.session.folder.tally import figures, hit_delays, settle_unfinished
from rtbci.session.progress import erd
from rtbci.session.progress.estimates import median, share, trends

log = logging.getLogger(__name__)

Json = dict[str, Any]


def summarise(folder: Folder) -> Json:
    """What `rtbci progress --json` prints. It changes nothing in the folder."""
    settle_unfinished(folder)
    about = {
        "version": VERSION,
        "participant": folder.participant.code,
        "simulated": bool(folder.participant.simulated),
    }
    return about | _movement(folder)


def readable_runs(folder: Folder, visit: Visit) -> Iterator[tuple[Run, Recording]]:
    """A recording that was moved away or damaged costs only the figures that need it."""
    for run in (run for run in visit.runs if run.seconds):
        try:
            yield run, read_run(folder.recording(visit, run))
        except RtbciError as error:
            log.warning("Leaving out the signals of %s/%s. %s", visit.name, run.file, error)


def labelled_eeg(folder: Folder, recording: Recording) -> Stream | None:
    settings = folder.config.eeg
    try:
        stream = choose_stream(recording, "eeg", settings.stream)
        channels = describe_columns(stream.info, "eeg", settings)
    except RtbciError:
        return None
    return replace(stream, info=replace(stream.info, channels=channels))


def _about(visit: Visit) -> Json:
    return {
        "visit": visit.number,
        "date": visit.started.date().isoformat(),
        "n_blocks": len(visit.blocks),
        "bad_channels": [k for k, state in visit.cap.items() if state not in ("ok", "measuring")],
    }


def _movement(folder: Folder) -> Json:
    config = folder.config
    classes = [name for name in config.protocol.classes if not config.commands.is_rest(name)]
    sites = _sites(folder)
    visits = [_movement_visit(folder, visit, classes, sites) for visit in folder.visits]
    series = {
        "hits_less_catches": {
            v["visit"]: v["hit_rate"]["value"] - v["catch_rate"]["value"]
            for v in visits
            if v["hit_rate"] and v["catch_rate"]
        },
        "delay": {v["visit"]: v["delay"]["value"] for v in visits if v["delay"]},
    }
    for measure in ("strength", "laterality"):
        for name in classes:
            found = {visit["visit"]: visit["erd"][name][measure] for visit in visits}
            series[f"{measure}/{name}"] = {number: e["value"] for number, e in found.items() if e}
    return {
        "kind": "movement",
        "classes": classes,
        "erd": asdict(sites) | {"band": erd.BAND},
        "visits": visits,
        "trends": trends(series),
    }


def _sites(folder: Folder) -> erd.Sites:
    """From the latest model, so that every visit is measured at the same places."""
    files = [visit.model for visit in folder.visits if visit.model]
    inputs = folder.load_model(files[-1]).inputs if files else ()
    return erd.Sites.among([c.label for spec in inputs for c in spec.channels if c.kind == "eeg"])


def _movement_visit(folder: Folder, visit: Visit, classes: list[str], sites: erd.Sites) -> Json:
    totals = figures(visit.blocks)
    del totals["reward_share"]
    powers: list[erd.Powers] = []
    if sites.left or sites.right:
        for _, recording in readable_runs(folder, visit):
            if eeg := labelled_eeg(folder, recording):
                powers += erd.measure(eeg, RunLog.of(recording), sites)
    estimates = {
        "hit_rate": share(totals["hits"], totals["attempts"]),
        "catch_rate": share(totals["catches"], totals["catch_trials"]),
        "delay": median(hit_delays(visit.blocks)),
        "erd": {name: erd.summarise(powers, name) for name in classes},
    }
    return _about(visit) | totals | estimates
