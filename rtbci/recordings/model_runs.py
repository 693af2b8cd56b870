"""Finding a model's streams and trials in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtbci.channels.maps.channel_map import Columns
from rtbci.channels.streams.roles import check_clocks, choose_stream, has_signal, is_named
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.cues.run_cues import read_cues
from rtbci.data import Recording, Role, Span, Stream, Trial, Use
from rtbci.decoding.model import Input, Model
from rtbci.decoding.stream.binding import bind, offered_channels
from rtbci.errors import RtbciError, listing
from rtbci.recordings.account import Account, RunAccount
from rtbci.recordings.readers import Recordings, read_all


@dataclass(frozen=True)
class RecordedRun:
    streams: dict[Role, Stream]
    trials: list[Trial]
    bad_spans: tuple[Span, ...] = ()
    """Time marked as bad, widened to the trials that it spoiled. It is neither task nor rest."""
    catches: tuple[Trial, ...] = ()
    commanded: bool = False
    """Whether a daemon recorded it, with the commands that it sent."""
    account: RunAccount | None = None


def read_runs(source: Recordings, model: Model, names: Mapping[Use, str]) -> list[RecordedRun]:
    """The runs in a file. `names` holds the user's choice of stream for any role."""
    with Account(read_all(source)) as account:
        return [_run(run, model, names) for run in account.runs]


def _run(account: RunAccount, model: Model, names: Mapping[Use, str]) -> RecordedRun:
    recording = account.recording
    streams = {spec.role: _stream(recording, spec, names.get(spec.role)) for spec in model.inputs}
    account.signals = streams
    for spec in model.inputs:
        _add_columns(account, spec)
    wanted = model.trials.marker_stream
    if wanted and not any(is_named(stream.info, wanted) for stream in recording.marker_streams):
        wanted = None
    settings = model.trials.model_copy(update={"marker_stream": names.get("markers", wanted)})
    try:
        cues = read_cues(
            recording,
            model.markers,
            settings,
            window=model.window,
            reach=model.reliable_after,
            has_fnirs="fnirs" in streams,
        )
    except RtbciError as error:
        raise _for_replay(error, "trials.marker_stream", "markers") from error
    offsets = {spec.role: spec.time_offset for spec in model.inputs}
    check_clocks(streams, cues.cued, offsets)
    account.add_cues(cues, offsets)
    commanded = any(is_own_output(stream.info) for stream in recording.marker_streams)
    return RecordedRun(streams, list(cues.trials), cues.bad_spans, cues.catches, commanded, account)


def _add_columns(account: RunAccount, spec: Input) -> None:
    info = account.signals[spec.role].info
    offered, columns = offered_channels(spec, info), bind(spec, info).columns
    needed = [offered[column].label for column in columns]
    account.add_columns(
        spec.role, Columns(offered, {}), needed, lambda _: "not needed by the model"
    )
    bad = [offered[column].label for column in columns if info.channels[column].kind == "other"]
    if 0 < len(bad) < len(needed):
        account.warnings.append(
            f"The model needs {listing(bad)}, so what the file leaves out is decoded anyway."
        )


def _stream(recording: Recording, spec: Input, wanted: str | None) -> Stream:
    known = [s for s in recording.streams if has_signal(s) and is_named(s.info, spec.stream)]
    if wanted is None and spec.stream and known:
        wanted = spec.stream
    try:
        return choose_stream(recording, spec.role, wanted)
    except RtbciError as error:
        raise _for_replay(error, f"{spec.role}.stream", spec.role) from error


def _for_replay(error: RtbciError, key: str, role: str) -> RtbciError:
    """What calibration takes as a config key, a replay takes as a flag."""
    return RtbciError(str(error).replace(f"--set {key}=", f"--stream {role}="))
