"""A model from a vendor's file binds to that vendor's stream."""

import re
from dataclasses import replace

import numpy as np
import pytest

from calibration import calibrate
from rtbci import RtbciError, load_model, replay, save_model
from rtbci.channels.kinds import describe_channel
from rtbci.data import Channel
from rtbci.decoding.stream.binding import bind
from rtbci.recordings.readers import read_all
from rtbci.recordings.xdf_writer import write_recording
from rtbci.service.options import adjusted
from tests.support.faults import watched, words
from tests.support.people import (
    altered,
    decide,
    eeg_model,
    eeg_session,
    fnirs_model,
    fnirs_session,
    quick_config,
)

# Prahl's molar extinction of HbO and HbR, in 1/(cm mol/L).
EXTINCTION = {760: (586, 1548.52), 850: (1058, 691.32)}


def unseen():
    return fnirs_session(1, trials=3)


def sent(labels, samples, recording=None):
    recording = recording or unseen()
    channels = tuple(describe_channel({"label": label}, "NIRS") for label in labels)
    return altered(
        recording, info=replace(recording.streams[0].info, channels=channels), samples=samples
    )


def artinis(channel, receiver=""):
    source, detector = re.findall("[0-9]+", channel.pair)
    return f"Rx{detector}{receiver} - Tx{source}"


def from_oxysoft(receiver="", off=0, recording=None):
    stream = (recording or unseen()).streams[0]
    labels = [
        f"{artinis(c, receiver)} [{c.wavelength + off * (n % 3 - 1):g}nm]"
        for n, c in enumerate(stream.info.channels)
    ]
    return sent(labels, -np.log10(stream.samples.astype(float)), recording)


def as_haemoglobin(species=("O2Hb", "HHb"), unit=1.0):
    stream, labels, columns = unseen().streams[0], [], []
    for first in range(0, len(stream.info.channels), 2):
        pair = stream.info.channels[first : first + 2]
        law = np.array([EXTINCTION[c.wavelength] for c in pair]) * 100 * pair[0].distance * 6e-6
        density = -np.log10(stream.samples[:, first : first + 2].astype(float))
        labels += [f"{artinis(pair[0])} {name}" for name in species]
        columns += list(np.linalg.solve(law, (density - density[0]).T))[: len(species)]
    return sent(labels, np.column_stack(columns) * unit)


def assert_as_from_light(model, decisions, tolerance=1e-6):
    assert words(decisions, 12) == {"valid"}
    for found, expected in zip(decisions, decide(model, unseen()), strict=True):
        assert found.proba == pytest.approx(expected.proba, abs=tolerance)


@pytest.mark.parametrize(("receiver", "off"), [("", 0), ("", 8), ("b", 3)])
def test_oxysofts_densities_give_the_decisions_of_the_light(receiver, off):
    assert_as_from_light(fnirs_model(), decide(fnirs_model(), from_oxysoft(receiver, off)))


def test_densities_are_known_though_they_are_laid_out_as_the_light_was():
    info, spec = from_oxysoft().streams[0].info, fnirs_model().inputs[0]
    assert tuple(channel.label for channel in info.channels) == spec.layout.declared
    assert not bind(spec, info).is_intensity.any()


def test_the_base_survives_a_recording(tmp_path):
    write_recording(from_oxysoft(), tmp_path / "a.xdf")
    assert_as_from_light(
        fnirs_model(), decide(fnirs_model(), read_all(tmp_path / "a.xdf")[0]), 1e-3
    )


def test_a_model_from_oxysofts_stream_reads_the_light_alike():
    model = calibrate([from_oxysoft(recording=fnirs_session())], quick_config("window=4")).model
    assert_as_from_light(model, decide(model, from_oxysoft()))


def test_a_model_that_learnt_densities_of_no_stated_base_takes_them_as_they_come():
    spec = fnirs_model().inputs[0]
    channels = tuple(replace(channel, kind="od") for channel in spec.channels)
    earlier = spec.model_copy(update={"channels": channels, "layout": None})
    assert set(bind(earlier, from_oxysoft().streams[0].info).scales) == {1.0}


def test_another_wavelength_is_not_taken_for_the_models():
    with pytest.raises(RtbciError, match="lacks S"):
        decide(fnirs_model(), from_oxysoft(off=30))


def test_two_parts_of_a_receiver_with_one_source_are_not_guessed_between():
    halves = [from_oxysoft(receiver).streams[0] for receiver in "ab"]
    info = replace(halves[0].info, channels=halves[0].info.channels + halves[1].info.channels)
    with pytest.raises(RtbciError, match="several channels"):
        bind(fnirs_model().inputs[0], info)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize("settings", [(), ("fnirs.species=hbo",)])
def test_haemoglobin_feeds_a_model_that_was_made_from_light(settings, unit):
    model = fnirs_model(*settings)
    decisions, conditions = watched(model, as_haemoglobin(unit=unit))
    assert_as_from_light(model, decisions, 2e-3)
    assert [notice["kind"] for notice in conditions[-1]] == ["haemoglobin"]


def test_a_replay_says_which_checks_haemoglobin_loses(caplog):
    replay(as_haemoglobin(), fnirs_model())
    assert "dark or lifted pair" in caplog.text


def test_hbo_alone_serves_only_a_model_of_hbo():
    model = fnirs_model("fnirs.species=hbo")
    assert_as_from_light(model, decide(model, as_haemoglobin(["O2Hb"])), 2e-3)
    with pytest.raises(RtbciError, match=r"lacks S\d+-D\d+ hbr"):
        decide(fnirs_model(), as_haemoglobin(["O2Hb"]))


def test_haemoglobin_in_another_unit_is_named():
    decisions = decide(fnirs_model(), as_haemoglobin(unit=1e-3))
    assert "valid" not in words(decisions)
    assert "unit" in decisions[-1].reason


def test_a_model_that_needs_the_light_itself_says_so():
    with pytest.raises(RtbciError, match=r"needs the light itself for fnirs\.min_coupling"):
        decide(fnirs_model("fnirs.min_coupling=0.1"), as_haemoglobin())


@pytest.mark.parametrize("role", ["eeg", "fnirs"])
def test_a_stream_without_labels_takes_a_channel_map(role, tmp_path):
    model, recording = (
        (eeg_model(), eeg_session(1, 12)) if role == "eeg" else (fnirs_model(), unseen())
    )
    info = recording.streams[0].info
    bare = tuple(Channel("", "eeg" if role == "eeg" else "other") for _ in info.channels)
    unlabelled = altered(recording, info=replace(info, channels=bare))
    with pytest.raises(RtbciError, match=f"--set {role}.channel_map=FILE"):
        replay(unlabelled, model)
    (tmp_path / "map.csv").write_text("\n".join(["label", *(c.label for c in info.channels)]))
    settings = [f"{role}.channel_map={tmp_path / 'map.csv'}"]
    assert replay(unlabelled, model, settings=settings).decisions == decide(model, recording)

    save_model(adjusted(model, settings), tmp_path / "m")
    assert load_model(tmp_path / "m").inputs[0].channel_map is None


def test_a_channel_map_mends_labels_in_the_wrong_order():
    recording = eeg_session(1, 12)
    info = recording.streams[0].info
    wrong = altered(recording, info=replace(info, channels=info.channels[::-1]))
    entries = [f'{{column={n}, label="{c.label}"}}' for n, c in enumerate(info.channels, 1)]
    mended = replay(wrong, eeg_model(), settings=[f"eeg.channel_map=[{','.join(entries)}]"])
    assert mended.decisions == decide(eeg_model(), recording)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [("eeg.channel_map=absent.csv", "absent.csv"), ("fnirs.channel_map=a.csv", "reads no fNIRS")],
)
def test_a_map_that_cannot_serve_is_refused_before_any_stream_is_there(setting, complaint):
    with pytest.raises(RtbciError, match=complaint):
        adjusted(eeg_model(), [setting])
