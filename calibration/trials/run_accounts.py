"""Entering in the account what a calibration does with the channels of its runs."""

from collections.abc import Sequence
from functools import partial

from calibration.trials.optodes import is_short
from calibration.trials.segments import Run
from calibration.trials.usable_channels import Modality
from rtbci.channels.labels import label_key
from rtbci.channels.maps.channel_map import map_columns
from rtbci.config.schema import Config
from rtbci.data import Channel
from rtbci.recordings.account import Account, RunAccount
from rtbci.recordings.scales import channel_sizes, odd_scales


def at_one_scale(runs: Sequence[Run], config: Config, account: Account) -> tuple[Run, ...]:
    """Leave out a run that is many times larger or smaller than the others."""
    unusable = set()
    for role in config.modalities:
        streams = [run.streams[role] for run in runs]
        if len(streams) < 2:
            break
        columns = (map_columns(stream.info, role, config.modality(role)) for stream in streams)
        sizes = [channel_sizes(role, s, c.channels) for s, c in zip(streams, columns, strict=True)]
        for odd in odd_scales(role, [run.name for run in runs], sizes):
            outcome = " This run is left out." if odd.unusable else ""
            _account_of(runs[odd.run], account).warnings.append(odd.warning + outcome)
            if odd.unusable:
                unusable.add(odd.run)
                _account_of(runs[odd.run], account).left_out_for = "in a run on another scale"
    return tuple(run for place, run in enumerate(runs) if place not in unusable)


def leave_out_others(runs: Sequence[Run], account: Account) -> None:
    """Record that the recordings which gave none of these runs are not used."""
    for entries in account.runs:
        if not entries.left_out_for and all(entries.signals is not run.streams for run in runs):
            has_cues = entries.cues and entries.cues.cued
            entries.left_out_for = "in a run that " + (
                "is a copy of another" if has_cues else "has no cue of a class, or is a copy"
            )


def add_channels(runs: Sequence[Run], sources: Sequence[Modality], account: Account) -> None:
    """A channel counts as used if the search may choose it, or if it helps to clean others."""
    for source in sources:
        used = [c.label for site in (*source.sites.values(), *source.helpers) for c in site]
        for run in runs:
            columns = map_columns(run.streams[source.role].info, source.role, source.settings)
            _account_of(run, account).add_columns(
                source.role, columns, used, partial(_why_unused, source), source.dropped
            )


def _why_unused(source: Modality, channel: Channel) -> str:
    if label_key(channel.label) not in (label_key(c.label) for c in source.template.channels):
        return "not in every run"
    if source.role == "eeg":
        return "an eye channel" if channel.kind == "eog" else "not among eeg.channels"
    return "a short pair" if is_short((channel,)) else "not part of a pair that is decoded"


def _account_of(run: Run, account: Account) -> RunAccount:
    return next(entries for entries in account.runs if entries.signals is run.streams)
