"""Finding a model's streams and trials in a recording."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rtbci.channels.roles import check_clocks, choose_stream, has_signal, is_named
from rtbci.cues.rest import with_rest_trials
from rtbci.cues.trials import find_trials
from rtbci.data import Recording, Role, Stream, Trial, Use
from rtbci.decoding.binding import bind
from rtbci.decoding.model import Input, Model
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordedRun:
    streams: dict[Role, Stream]
    trials: list[Trial]


def read_runs(path: Path, model: Model, names: Mapping[Use, str]) -> list[RecordedRun]:
    """The runs in a file. `names` holds the user's choice of stream for any role."""
    return [_run(recording, model, names) for recording in read_recordings(path)]


def _run(recording: Recording, model: Model, names: Mapping[Use, str]) -> RecordedRun:
    for note in recording.notes:
        log.warning("%s: %s", recording.name, note)
    streams = {spec.role: _stream(recording, spec, names.get(spec.role)) for spec in model.inputs}
    for spec in model.inputs:
        bind(spec, streams[spec.role].info)
    cues = model.trials.marker_stream
    if cues and not any(is_named(stream.info, cues) for stream in recording.marker_streams):
        cues = None
    settings = model.trials.model_copy(update={"marker_stream": names.get("markers", cues)})
    try:
        trials = find_trials(recording, model.markers, settings)
    except RtbciError as error:
        raise _for_replay(error, "trials.marker_stream", "markers") from error
    check_clocks(streams, trials, {spec.role: spec.time_offset for spec in model.inputs})
    if model.trials.rest_from_gaps:
        trials = with_rest_trials(trials, model.window)
    return RecordedRun(streams, trials)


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
