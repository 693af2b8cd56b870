"""Telling how long a cue was shown from how long its task lasted. Files give either."""

from dataclasses import replace

from rtbci.config.sources import TrialConfig
from rtbci.cues.markers import graz
from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.data import Recording, in_order

_LONGEST_DISPLAY_SECONDS = 2.0


def without_display_times(
    recording: Recording, classes: Classes, config: TrialConfig, eeg_window: float
) -> tuple[Recording, list[str]]:
    """Forget a cue's length where it is too short for the task. It would end the trial early.

    This is not for fNIRS, where a brief task can have a long window. It also gives any warning.
    """
    shortest, shown = min(eeg_window / 2, _LONGEST_DISPLAY_SECONDS), []
    streams = []
    for stream in recording.marker_streams:
        markers = graz.with_task_lengths(in_order(stream.markers))
        for i, marker in enumerate(markers):
            if 0 < (marker.duration or 0) < shortest and classify_marker(marker.text, classes):
                shown.append(marker.duration)
                markers[i] = replace(marker, duration=None)
        streams.append(replace(stream, markers=tuple(markers)))
    warnings = []
    if shown and config.duration is None:
        warnings.append(
            f"a cue lasts {shown[0]:.3g} s, which is taken for how long it was shown. Give the "
            "task's length at calibration with --set trials.duration=SECONDS."
        )
    return replace(recording, marker_streams=tuple(streams)), warnings
