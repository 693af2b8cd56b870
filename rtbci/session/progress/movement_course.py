"""Hits, catches, delay and ERD, visit by visit."""

from dataclasses import asdict

from rtbci.session.folder.entries import Visit
from rtbci.session.folder.run_figures import figures, hit_delays
from rtbci.session.folder.run_log import RunLog, labelled
from rtbci.session.folder.store import Folder
from rtbci.session.progress import erd
from rtbci.session.progress.estimates import median, share, trends
from rtbci.session.progress.visits import Json, about, readable_runs


def movement_history(folder: Folder) -> Json:
    config = folder.config
    classes = [name for name in config.protocol.classes if not config.commands.is_rest(name)]
    sites = _sites(folder)
    visits = [_visit(folder, visit, classes, sites) for visit in folder.visits]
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
    model = folder.latest_model()
    inputs = model.inputs if model else ()
    return erd.Sites.among([c.label for spec in inputs for c in spec.channels if c.kind == "eeg"])


def _visit(folder: Folder, visit: Visit, classes: list[str], sites: erd.Sites) -> Json:
    totals = figures(visit.blocks)
    del totals["reward_share"]
    powers: list[erd.Powers] = []
    if sites.left or sites.right:
        for _, recording in readable_runs(folder, visit):
            if eeg := labelled(recording, "eeg", folder.config):
                powers += erd.measure(eeg, RunLog.of(recording), sites)
    estimates = {
        "hit_rate": share(totals["hits"], totals["attempts"]),
        "catch_rate": share(totals["catches"], totals["catch_trials"]),
        "delay": median(hit_delays(visit.blocks)),
        "erd": {name: erd.summarise(powers, name) for name in classes},
    }
    return about(visit) | totals | estimates
