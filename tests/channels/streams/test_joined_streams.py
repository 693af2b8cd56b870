from dataclasses import replace

import numpy as np
import pytest

from rtbci.channels.streams.roles import choose_stream
from rtbci.data import Recording
from rtbci.errors import RtbciError
from tests.support.lab_files import stream

CAP = ["C3", "C4"]


def chosen(*streams, role="eeg", wanted=None):
    return choose_stream(Recording("run", streams), role, wanted)


def labels(signal):
    return [channel.label for channel in signal.info.channels]


@pytest.mark.parametrize("wanted", [None, "data1", "data2"])
def test_blocks_of_the_same_channels_are_one_signal_with_a_gap(wanted):
    late, early = stream("data2", channels=CAP, start=3.0), stream("data1", channels=CAP)
    np.testing.assert_array_equal(
        chosen(late, early, wanted=wanted).times, np.r_[early.times, late.times]
    )


def test_a_restarted_sender_goes_on_in_its_own_stream():
    streams = [stream(name, channels=CAP, start=start) for start in (0, 3) for name in ("a", "b")]
    assert [part.info.name for part in chosen(*streams, wanted="b").parts] == ["b", "b"]


def test_a_stream_for_each_electrode_is_one_cap():
    streams = [stream(name, channels=1) for name in CAP]
    streams[1] = replace(streams[1], samples=streams[1].samples + 1)
    assert (labels(chosen(*streams)), chosen(*streams).samples[0].tolist()) == (CAP, [0, 1])
    assert chosen(*streams, wanted="C4") is streams[1]


def test_a_stream_for_each_species_is_one_probe_but_its_light_is_another_signal():
    hbo, hbr, light = (
        stream(kind, "NIRS", [f"S1_D1 {kind}", f"S2_D1 {kind}"]) for kind in ("hbo", "hbr", "760")
    )
    assert len(labels(chosen(hbo, hbr, role="fnirs"))) == 4
    with pytest.raises(RtbciError, match="2 fNIRS streams"):
        chosen(hbo, light, role="fnirs")


def test_electrodes_that_were_not_sampled_together_must_come_as_one_stream():
    with pytest.raises(RtbciError, match=r"single channel.*into one stream"):
        chosen(stream("C3", channels=1), stream("C4", channels=1, start=0.1))


@pytest.mark.parametrize(
    "other",
    [
        stream("filtered", channels=CAP),
        stream("amp", channels=["C3", "Cz"], start=3.0),
        stream("amp", channels=CAP, start=3.0, rate=200),
        stream("amp", channels=CAP, start=3.0, hostname="next-door"),
    ],
)
def test_other_signals_are_never_joined(other):
    with pytest.raises(RtbciError, match="2 EEG streams"):
        chosen(stream("amp", channels=CAP), other)
