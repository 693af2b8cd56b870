"""The account that `rtbci inspect` gives: what a calibration would use, without training."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rtbci.channels.kinds import USABLE
from rtbci.channels.maps.channel_map import map_columns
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
        roles = []
        with suppress(RtbciError):
            roles = find_roles(run.recording, config)
        for role in roles:
            with _as_warning(run):
                sizes[role][place] = _add_signal(run, role, config)
        if classes:
            with _as_warning(run):
                _add_cues(run, classes, config)
    for role in ROLES:
        for odd in odd_scales(role, [recording.name for recording in recordings], sizes[role]):
            account.runs[odd.run].warnings.append(odd.warning)
    return account


@contextmanager
def _as_warning(run: RunAccount) -> Iterator[None]:
    try:
        yield
    except RtbciError as error:
        run.warnings.append(str(error))


def _add_signal(run: RunAccount, role: Role, config: Config) -> Sizes:
    settings = config.modality(role)
    stream = choose_stream(run.recording, role, settings.stream)
    columns = map_columns(stream.info, role, settings)
    run.signals[role] = stream
    usable = [channel.label for channel in columns.channels if channel.kind in USABLE[role]]
    run.add_columns(role, columns, usable, lambda _: "not usable")
    return channel_sizes(role, stream, columns.channels)


def _add_cues(run: RunAccount, classes: Classes, config: Config) -> None:
    # No window is chosen yet, so a trial is spoiled only by bad time within its task, or
    # within a second of a cue that has no length.
    cues = read_cues(run.recording, classes, config.trials, window=0, reach=1, has_fnirs=True)
    run.add_cues(cues, {role: config.modality(role).time_offset for role in run.signals})
