from dataclasses import replace

import pylsl

from rtbci.lsl.outlets import open_outlet
from tests.support.people import decide, eeg_session
from tests.support.programs import DEADLINE


def rested_session(seed=0):
    """With enough rest for calibration to fit a detector."""
    return eeg_session(seed, trials=20, rest_seconds=3, baseline_seconds=20, effect=5, channels=8)


def assert_live_equals_replay(rig, daemon, model):
    """Send another session at once, and stop the daemon."""
    stream = rested_session(1).streams[0]
    outlet = open_outlet(replace(stream.info, name=rig.name), "double64")
    assert outlet.wait_for_consumers(DEADLINE)
    outlet.push_chunk(stream.samples, (stream.times + pylsl.local_clock()).tolist())
    replayed = {decision.sample: decision.proba for decision in decide(model, rested_session(1))}
    daemon.expect("decision", sample=max(replayed))
    daemon.stop()
    live = daemon.bodies("decision", valid=True)
    assert len(live) > 0.8 * len(replayed)
    assert all(decision["proba"] == replayed[decision["sample"]] for decision in live)
