"""Hits, response time and ERD for each task, visit by visit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from rtbci.channels.labels import label_key
from rtbci.config.class_names import limb_of, names_only_a_limb
from rtbci.config.protocol import ProtocolConfig
from rtbci.session.folder.entries import RunEntry, Visit
from rtbci.session.folder.run_figures import figures, hits
from rtbci.session.folder.run_log import RunLog, labelled
from rtbci.session.folder.store import Folder
from rtbci.session.progress import erd
from rtbci.session.progress.estimates import Series, Trend, median, share, trends
from rtbci.session.progress.visits import Json, about, readable_runs, remarks


def movement_history(folder: Folder) -> Json:
    protocol, sites = folder.config.protocol, _sites(folder)
    visits = [_visit(folder, visit, protocol, sites) for visit in folder.visits]
    used = Counter(block.difficulty for visit in folder.visits for block in visit.blocks)
    usual = max(used, key=lambda difficulty: (used[difficulty], -abs(difficulty)), default=0)
    # An easier threshold gives more and quicker hits, which must not pass for a trend.
    alike = {v.number: [b for b in v.blocks if b.difficulty == usual] for v in folder.visits}
    return {
        "kind": "movement",
        "classes": list(protocol.attempted),
        "tasks": {name: _describe_task(name, protocol) for name in protocol.attempted},
        "erd": asdict(sites) | {"band": erd.BAND},
        "visits": visits,
        "trend_difficulty": usual,
        "trends": _trends(visits, alike, protocol.attempted),
    }


def _describe_task(name: str, protocol: ProtocolConfig) -> Json:
    side, limb = protocol.side_of(name), limb_of(name)
    title = f"{side} {limb}".capitalize() if side and names_only_a_limb(name) else name
    return {"title": title, "side": side, "affected": side == protocol.affected_side}


def _sites(folder: Folder) -> erd.Sites:
    """The latest model's electrodes, so that every visit is measured at the same places."""
    model = folder.latest_model()
    inputs = model.inputs if model else ()
    return erd.Sites.among([c.label for spec in inputs for c in spec.channels if c.kind == "eeg"])


def _visit(folder: Folder, visit: Visit, protocol: ProtocolConfig, sites: erd.Sites) -> Json:
    powers, classes = _powers(folder, visit, sites), protocol.attempted
    totals = figures(visit.blocks)
    del totals["reward_share"]
    return (
        about(visit)
        | totals
        | _scores(visit.blocks)
        | {"erd": {name: erd.summarise(powers, name, protocol.side_of(name)) for name in classes}}
        | {"task": {name: _scores(visit.blocks, name) for name in classes}}
        | {"erd_map": {name: erd.by_electrode(powers, name, sites) for name in classes}}
        | {"n_blocks_without_device": sum(block.lacked_device for block in visit.blocks)}
        | {"reports": [training.report for training in visit.trainings if training.report]}
        | remarks(visit)
    )


def _powers(folder: Folder, visit: Visit, sites: erd.Sites) -> list[erd.Powers]:
    # A visit with another model's electrodes left some of these without gel.
    checked = set(map(label_key, visit.cap or sites.electrodes))
    if not (sites.left or sites.right) or not checked.issuperset(map(label_key, sites.electrodes)):
        return []
    return [
        powers
        for _, recording in readable_runs(folder, visit)
        if (eeg := labelled(recording, "eeg", folder.config))
        for powers in erd.measure(eeg, RunLog.of(recording), sites)
    ]


def _scores(blocks: Sequence[RunEntry], task: str | None = None) -> Json:
    totals, made = figures(blocks, task), hits(blocks, task)
    counts = ("attempts", "hits", "confirmed", "wrong", "void", "catches")
    return {key: totals[key] for key in counts} | {
        "hit_rate": share(totals["hits"], totals["attempts"]),
        "catch_rate": share(totals["catches"], totals["catch_trials"]),
        "delay": median([hit.delay or 0.0 for hit in made]),
        "response_time": median([h.response_time for h in made if h.response_time is not None]),
    }


def _trends(
    visits: Sequence[Json], blocks: dict[int, list[RunEntry]], classes: Sequence[str]
) -> dict[str, Trend | None]:
    """Each task's trends, which the page shows, and then those that only the JSON has."""
    series: dict[str, Series] = {}
    for name in classes:
        series |= {f"{key}/{name}": values for key, values in _score_series(blocks, name).items()}
        for measure in ("strength", "laterality"):
            found = {visit["visit"]: visit["erd"][name][measure] for visit in visits}
            series[f"{measure}/{name}"] = {number: e["value"] for number, e in found.items() if e}
    delays = {key: series.pop(key) for key in (f"delay/{name}" for name in classes)}
    return trends(series) | trends(delays) | trends(_score_series(blocks, None))


def _score_series(blocks: dict[int, list[RunEntry]], task: str | None) -> dict[str, Series]:
    scores = {number: _scores(runs, task) for number, runs in blocks.items()}
    return {
        "hits_less_catches": {
            number: score["hit_rate"]["value"] - score["catch_rate"]["value"]
            for number, score in scores.items()
            if score["hit_rate"] and score["catch_rate"]
        },
    } | {
        key: {number: score[key]["value"] for number, score in scores.items() if score[key]}
        for key in ("delay", "response_time")
    }
