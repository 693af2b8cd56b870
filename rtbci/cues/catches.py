"""Catch trials: cues at which the person is told to stay relaxed. They belong to no class."""

from rtbci.config.sources import TrialConfig
from rtbci.cues.timing.repeats import merge_cues
from rtbci.data import Recording, Trial, in_order

CATCH = "protocol/catch"
"""The marker, and the label of its trials."""


def find_catches(recording: Recording, config: TrialConfig) -> list[Trial]:
    """The catch trials in order of time, from the marker stream that holds the most of them."""
    most: list[Trial] = []
    for stream in recording.marker_streams:
        markers = in_order(stream.markers)
        cues = [Trial(marker.time, CATCH) for marker in markers if marker.text == CATCH]
        merged = merge_cues(cues, markers, config.duration)
        most = max(most, [catch.trial for catch in merged if not catch.aborted], key=len)
    return [Trial(catch.time + config.time_offset, CATCH, catch.duration) for catch in most]
