"""Finding a model's streams and trials in a recording."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from rtbci.channels.roles import check_clocks, choose_stream, has_signal, is_named
from rtbci.cues.bad_time import sort_out
from rtbci.cues.catches import find_catches
from rtbci.cues.display_time import without_display_times
from rtbci.cues.own_outputs import is_own_output
from rtbci.cues.rest import with_rest_trials
from rtbci.cues.trials import find_trials
from rtbci.data import Recording, Role, Span, Stream, StreamInfo, Trial, Use
from rtbci.decoding.binding import bind
from rtbci.decoding.model import Input, Model
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers import Recordings, read_all

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordedRun:
    streams: dict[Role, Stream]
    trials: list[Trial]
    bad_spans: tuple[Span, ...] = ()
    """Time marked as bad, widened to the trials that it spoiled. It is neither task nor rest."""
    catches: tuple[Trial, ...] = ()
    commanded: bool = False
    """Whether a daemon recorded it, with the commands that it sent."""


def read_runs(source: Recordings, model: Model, names: Mapping[Use, str]) -> list[RecordedRun]:
    """The runs in a file. `names` holds the user's choice of stream for any role."""
    return [_run(recording, model, names) for recording in read_all(source)]


def _run(recording: Recording, model: Model, names: Mapping[Use, str]) -> RecordedRun:
    streams = {spec.role: _stream(recording, spec, names.get(spec.role)) for spec in model.inputs}
    for spec in model.inputs:
        _check_channels(spec, streams[spec.role].info)
    cues = model.trials.marker_stream
    if cues and not any(is_named(stream.info, cues) for stream in recording.marker_streams):
        cues = None
    settings = model.trials.model_copy(update={"marker_stream": names.get("markers", cues)})
    if "fnirs" not in streams:
        recording = without_display_times(recording, model.markers, settings, model.window)
    try:
        trials = find_trials(recording, model.markers, settings)
    except RtbciError as error:
        raise _for_replay(error, "trials.marker_stream", "markers") from error
    check_clocks(streams, trials, {spec.role: spec.time_offset for spec in model.inputs})
    if model.trials.rest_from_gaps:
        trials = with_rest_trials(trials, model.window)
    kept, _, bad_spans = sort_out(
        recording, trials, model.markers, model.reliable_after, settings.time_offset
    )
    catches = tuple(find_catches(recording, settings))
    commanded = any(is_own_output(stream.info) for stream in recording.marker_streams)
    return RecordedRun(streams, kept, bad_spans, catches, commanded)


def _check_channels(spec: Input, info: StreamInfo) -> None:
    found = zip(spec.channels, bind(spec, info).columns, strict=True)
    bad = [needed.label for needed, at in found if info.channels[at].kind == "other"]
    if 0 < len(bad) < len(spec.channels):
        log.warning("The model needs %s, so what was left out is decoded anyway.", listing(bad))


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
