import mne
import numpy as np
import pylsl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.simulator import ClockErrors, Simulation, simulate
from rtbci.simulator.head import cap
from rtbci.simulator.live import stream_live
from rtbci.simulator.person import SimulatedPerson
from tests.support.senders import connect, in_background, pull


@pytest.fixture(scope="module")
def recording():
    return simulate(1, trials=40)


def column(stream, label):
    return stream.samples[:, [c.label for c in stream.info.channels].index(label)].astype(float)


def epochs(recording, stream, values, cue, start, stop):
    times = [m.time for m in recording.marker_streams[0].markers if m.text == cue]
    first = np.searchsorted(stream.times, np.add(times, start))
    return np.array([values[i : i + round((stop - start) * stream.info.rate)] for i in first])


def log_mu_power(windows, rate):
    frequencies, power = signal.welch(windows, rate, nperseg=int(rate))
    return np.log(power[..., (frequencies >= 8) & (frequencies <= 13)].sum(axis=-1))


def test_cues_are_balanced_and_each_is_followed_by_rest(recording):
    texts = [marker.text for marker in recording.marker_streams[0].markers]
    assert texts[::2].count("left") == texts[::2].count("right") == 20
    assert set(texts[1::2]) == {"protocol/rest"}


@pytest.mark.parametrize(
    ("label", "opposite", "same"), [("C3", "right", "left"), ("C4", "left", "right")]
)
def test_mu_fades_opposite_the_imagined_hand(recording, label, opposite, same):
    eeg = recording.streams[0]
    faded, kept = (
        log_mu_power(epochs(recording, eeg, column(eeg, label), cue, 1, 10), 200)
        for cue in (opposite, same)
    )
    assert 0.3 < np.exp(faded.mean() - kept.mean()) < 0.7
    assert stats.ttest_ind(faded, kept).pvalue < 1e-4


@pytest.mark.parametrize("rate", [200, 1000])
def test_the_background_falls_as_one_over_f_at_any_rate(rate):
    eeg = simulate(modalities=["eeg"], trials=0, baseline_seconds=120, rate=rate).streams[0]
    frequencies, power = signal.welch(column(eeg, "T7"), rate, nperseg=2 * rate)
    kept = (frequencies >= 2) & (frequencies <= 40)
    slope = np.polyfit(np.log(frequencies[kept]), np.log(power[kept]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.2)
    assert 5 < column(eeg, "T7").std() < 20


def test_blinks_are_largest_at_the_eyes(recording):
    peaks = [column(recording.streams[0], label).max() for label in ("VEOG", "Fp1", "Cz")]
    assert peaks == sorted(peaks, reverse=True)
    assert peaks[0] > 150


def test_mne_finds_the_haemodynamic_response_in_long_pairs_only(recording):
    nirs = recording.streams[1]
    names = [c.label.replace("-", "_") for c in nirs.info.channels]
    info = mne.create_info(names, nirs.info.rate, "fnirs_cw_amplitude")
    for entry, channel in zip(info["chs"], nirs.info.channels, strict=True):
        entry["loc"][:10] = [0, 0, 0, 0, 0, 0, channel.distance, 0, 0, channel.wavelength]
    with mne.use_log_level("error"):
        density = mne.preprocessing.nirs.optical_density(mne.io.RawArray(nirs.samples.T, info))
        haemoglobin = mne.preprocessing.nirs.beer_lambert_law(density, ppf=6)

    def rise(name, cue):
        values = (haemoglobin.get_data(name) - haemoglobin.get_data(f"S1_D13 {name[-3:]}"))[0] * 1e6
        after, before = (epochs(recording, nirs, values, cue, *span) for span in ((8, 12), (-3, 0)))
        return after.mean() - before.mean()

    assert 0.2 < rise("S1_D3 hbo", "right") < 0.7
    assert rise("S1_D3 hbr", "right") < -0.05
    assert abs(rise("S1_D3 hbo", "left")) < 0.2


def test_without_an_effect_the_signals_do_not_depend_on_the_cues():
    cued = simulate(effect=0, trials=4)
    idle = simulate(effect=0, trials=0, baseline_seconds=200)
    for one, other in zip(cued.streams, idle.streams, strict=True):
        np.testing.assert_allclose(one.samples, other.samples[: len(one.samples)], atol=1e-3)


@pytest.mark.parametrize("useless", [0, 1])
def test_one_modality_can_be_useless_while_the_other_responds(useless):
    usual, idle = simulate(trials=2), simulate(trials=2, effect=0)
    streams = simulate(trials=2, unresponsive=[("eeg", "fnirs")[useless]]).streams
    assert np.array_equal(streams[useless].samples, idle.streams[useless].samples)
    assert np.array_equal(streams[1 - useless].samples, usual.streams[1 - useless].samples)


def test_a_movement_spikes_and_leaves_the_light_at_another_level():
    still, moved = (
        simulate(modalities=["fnirs"], trials=0, baseline_seconds=120, movements=n).streams[0]
        for n in (0, 1)
    )
    change = np.abs(np.log(moved.samples / still.samples)).max(axis=1)
    assert change[0] == 0
    assert 0.002 < change[-1] < change.max() / 2


def test_the_seed_and_the_person_fix_the_samples():
    def first(seed, person):
        return simulate(seed, person=person, trials=0, baseline_seconds=2).streams[0].samples

    assert np.array_equal(first(1, 0), first(1, 0))
    assert not np.allclose(first(1, 0), first(2, 0))
    assert not np.allclose(first(1, 0), first(1, 1))


@settings(max_examples=10)
@given(st.lists(st.floats(0, 3), max_size=6))
def test_chunks_of_any_size_give_the_same_samples(cuts):
    sessions = SimulatedPerson(Simulation()), SimulatedPerson(Simulation())
    for session in sessions:
        session.perceive(Marker(1.0, "left"))
    for whole, chunked in zip(sessions[0].devices, sessions[1].devices, strict=True):
        parts = [chunked.read_until(cut)[0] for cut in [*sorted(cuts), 3]]
        np.testing.assert_allclose(np.vstack(parts), whole.read_until(3)[0], atol=1e-3)


def test_a_clock_is_late_fast_and_jittery_as_asked():
    clocks = {"eeg": ClockErrors(offset=5, drift=1e-3, jitter=0.002)}
    eeg, nirs = simulate(trials=0, clocks=clocks).streams
    index = np.arange(len(eeg.times))
    period, start = np.polyfit(index, eeg.times, 1)
    assert (1 / period, start) == pytest.approx((200.2, 5), abs=0.01)
    assert np.std(eeg.times - period * index) == pytest.approx(0.002, rel=0.1)
    np.testing.assert_allclose(nirs.times, np.arange(300) / 10)


def test_electrodes_have_standard_labels_near_their_standard_places():
    places = cap(256)
    standard = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    known = [label for label in places if label in standard]
    assert len(places) == 256
    assert len(known) > 240
    ours, theirs = np.array([places[k] for k in known]), np.array([standard[k] for k in known])
    assert min(np.corrcoef(ours[:, axis], theirs[:, axis])[0, 1] for axis in (0, 1)) > 0.97


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ({"channels": 257}, "--channels"),
        ({"effect": float("nan")}, "--effect"),
        ({"modalities": ["nirs"]}, "fnirs"),
        ({"trials": 10_000, "channels": 256}, "GiB"),
    ],
)
def test_impossible_settings_are_named(setting, named):
    with pytest.raises(RtbciError, match=named):
        simulate(**setting)


def test_the_live_person_follows_cues_from_another_stream():
    cues = pylsl.StreamOutlet(pylsl.StreamInfo("Cues", "Markers", 1, 0, "string", "cues"))
    simulation = Simulation(modalities=["eeg"], effect=8)
    with in_background(stream_live, simulation, follow=True), connect("SimEEG") as inlet:
        assert cues.wait_for_consumers(20)
        before, _ = pull(inlet, 400)
        cues.push_sample(["left"])
        during, times = pull(inlet, 600)
        assert times[-1] <= pylsl.local_clock()
    c4 = list(cap(30)).index("C4")
    fall = log_mu_power(before[:, c4], 200) - log_mu_power(during[200:, c4], 200)
    assert fall > 0.7
