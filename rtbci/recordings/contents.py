"""What a recording or the network holds, as plain JSON values."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbci.channels.devices.caps import recognise_cap
from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.channels.units import unit_name
from rtbci.config.schema import Config
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.cues.trials import count_markers
from rtbci.data import Floats, Recording, StreamInfo
from rtbci.recordings.account.preview import preview_account


def recording_overview(recordings: Sequence[Recording], config: Config) -> dict[str, Any]:
    """The streams of each run, the markers of all runs together, and the account."""
    account = preview_account(recordings, config).as_json()
    streams = []
    markers: Counter[str] = Counter()
    for run, recording in enumerate(recordings, 1):
        for stream in recording.streams:
            timing = _timing(stream.times) | {"measured_rate": _measured_rate(stream.times)}
            streams.append({"run": run} | stream_overview(stream.info) | timing)
        for events in recording.marker_streams:
            timing = _timing(np.array([marker.time for marker in events.markers]))
            texts = [] if is_own_output(events.info) else [m.text for m in events.markers]
            counts = {"markers": dict(Counter(texts).most_common())}
            streams.append({"run": run} | stream_overview(events.info) | timing | counts)
        markers += count_markers(recording.marker_streams)
    return {
        "kind": "recording",
        "n_runs": len(recordings),
        "streams": streams,
        "markers": dict(markers.most_common()),
        "notes": [warning for run in account["runs"] for warning in run["warnings"]],
        "account": account,
    }


def stream_overview(info: StreamInfo) -> dict[str, Any]:
    units = (unit_name(c.scale, c.kind) if c.scale else None for c in info.channels)
    return {
        "name": info.name,
        "type": info.type,
        "hostname": info.hostname,
        "source_id": info.source_id,
        "is_markers": is_marker_stream(info),
        "rate": info.rate,
        "n_channels": len(info.channels),
        "channels": [channel.label for channel in info.channels],
        "kinds": [channel.kind for channel in recognise_cap(info.channels).channels],
        "units": list(units),
    }


def _timing(times: Floats) -> dict[str, Any]:
    start, end = (float(times.min()), float(times.max())) if len(times) else (None, None)
    return {"n_samples": len(times), "start": start, "end": end}


def _measured_rate(times: Floats) -> float | None:
    """Samples per second while the stream was flowing, without its pauses."""
    steps = np.diff(times)
    if not len(steps):
        return None
    flowing = steps[np.abs(steps) <= max(1.0, 5 * float(np.median(steps)))]
    return round(len(flowing) / float(flowing.sum()), 3) if flowing.sum() > 1e-6 else None
