"""The account that `rtbci inspect` gives: what a calibration would use, without training."""

from collections.abc import Sequence
from contextlib import suppress

from rtbci.channels.kinds import USABLE
from rtbci.channels.maps.channel_map import Columns, map_columns
from rtbci.channels.streams.roles import choose_stream, find_roles
from rtbci.config.schema import Config
from rtbci.cues.classes import guess_classes, resolve_classes
from rtbci.cues.markers.patterns import Classes
from rtbci.cues.run_cues import read_cues
from rtbci.data import ROLES, Recording, Role
from rtbci.errors import RtbciError
from rtbci.recordings.account import Account, RunAccount
from rtbci.recordings.scales import Sizes, channel_sizes, odd_scales


def preview_account(recordings: Sequence[Recording], config: Config) -> Account:
    """What would stop a calibration is a warning here, since the user is still looking around."""
    account = Account(recordings)
    if config.classes:
        classes = resolve_classes(recordings, config.classes, config.trials)
    else:
        classes = guess_classes(recordings, config.trials)
    sizes: dict[Role, list[Sizes]] = {role: [{}] * len(recordings) for role in ROLES}
    for place, run in enumerate(account.runs):
        for role in _roles(run.recording, config):
            try:
                columns = _add_signal(run, role, config)
                sizes[role][place] = channel_sizes(role, run.signals[role], columns.channels)
            except RtbciError as error:
                run.warnings.append(str(error))
        if classes:
            _add_cues(run, classes, config)
    for role in ROLES:
        for odd in odd_scales(role, [recording.name for recording in recordings], sizes[role]):
            account.runs[odd.run].warnings.append(odd.warning)
    return account


def _roles(recording: Recording, config: Config) -> list[Role]:
    with suppress(RtbciError):
        return find_roles(recording, config)
    return []


def _add_signal(run: RunAccount, role: Role, config: Config) -> Columns:
    settings = config.modality(role)
    stream = choose_stream(run.recording, role, settings.stream)
    columns = map_columns(stream.info, role, settings)
    run.signals[role] = stream
    usable = [channel.label for channel in columns.channels if channel.kind in USABLE[role]]
    run.add_columns(role, columns, usable, lambda _: "not usable")
    return columns


def _add_cues(run: RunAccount, classes: Classes, config: Config) -> None:
    # No window is chosen yet, so a trial is spoiled only by bad time within its task, or
    # within a second of a cue that has no length.
    try:
        cues = read_cues(run.recording, classes, config.trials, window=0, reach=1, has_fnirs=True)
    except RtbciError as error:
        run.warnings.append(str(error))
    else:
        run.add_cues(cues, {role: config.modality(role).time_offset for role in run.signals})
