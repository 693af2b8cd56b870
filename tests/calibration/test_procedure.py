from dataclasses import replace

import mne
import numpy as np
import pytest

from calibration import calibrate
from calibration.evaluation.folds import make_folds
from calibration.pipeline.input_stages import design_input
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.segments import Segment, trials_of
from rtbci import RtbciError, load_config, save_model
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.replay import trial_decisions
from rtbci.decoding.stream.frontend import Frontend
from rtbci.simulator import simulate
from tests.support.people import (
    altered,
    column_of,
    decide,
    eeg_model,
    eeg_session,
    fused_model,
    hybrid_session,
    quick_config,
)

PAPER = ("eeg.spatial=none", "stability.enabled=false", "search.level=feature")


def saved(model, path):
    save_model(model, path)
    return path.read_bytes()


def test_the_same_seed_gives_the_same_file_and_another_seed_another_mask(tmp_path):
    def model(seed):
        return calibrate([eeg_session()], quick_config(*PAPER, f"seed={seed}")).model

    assert saved(model(1), tmp_path / "a") == saved(model(1), tmp_path / "b")
    assert model(1).selected != model(2).selected


@pytest.mark.parametrize(
    "settings", [(), ("eeg.spatial=csp",), PAPER], ids=["tangent", "csp", "mask"]
)
def test_training_saw_the_features_that_the_engine_computes(settings, monkeypatch):
    """Exactly, if it follows the drift with every window. Another test bounds the difference."""
    monkeypatch.setattr("calibration.trials.training_windows._DRIFT_SPACING", 0.0)
    session = open_session([eeg_session()], quick_config("trials.windows=1", *settings))
    fit = Trainer(session).fit((Segment(session.runs[0]),))
    seen, original = [], Ensemble.predict_proba
    monkeypatch.setattr(
        Ensemble, "predict_proba", lambda self, x: seen.append(x[0]) or original(self, x)
    )
    decisions = decide(fit.model, eeg_session())
    features = dict(
        zip((d.t for d in reversed(decisions) if d.valid), reversed(seen), strict=False)
    )
    scored = trial_decisions(fit.model, decisions, session.runs[0].trials)
    np.testing.assert_allclose(
        [features[d.t] for d in scored], fit.features[0].examples.features, atol=1e-9
    )


def test_on_noise_the_search_score_is_high_and_the_accuracy_is_chance():
    five = "eeg.features=[mean,peak,slope,skewness,kurtosis]"
    search = ("search.classifier=knn", "classifier.name=knn", "search.iterations=100")
    config = quick_config(*PAPER, *search, five, "adaptation.enabled=false", "eeg.bands=[[8,30]]")
    models = [
        calibrate([eeg_session(seed, trials=50, effect=0)], config).model for seed in range(3)
    ]
    assert np.mean([model.evaluation["search_score"] for model in models]) >= 0.9
    assert np.mean([model.evaluation["accuracy"] for model in models]) == pytest.approx(
        0.5, abs=0.1
    )
    assert not any(model.better_than_chance for model in models)


def test_a_real_effect_is_found_with_few_channels():
    model = eeg_model("search.max_channels=4")
    assert model.better_than_chance
    assert len(model.required_channels) == 4
    assert {"C3", "C4"} & set(model.required_channels)


def test_several_runs_are_left_out_whole_and_blocks_never_share_a_trial():
    session = open_session([eeg_session(seed, trials=8) for seed in range(3)], quick_config())
    split, folds = make_folds(session)
    assert split == "runs"
    assert [fold.test for fold in folds] == [(Segment(run),) for run in session.runs]
    session = open_session([eeg_session()], quick_config("evaluation.blocks=5"))
    split, folds = make_folds(session)
    assert split == "blocks"
    assert [trial for fold in folds for _, trial in trials_of(fold.test)] == list(
        session.runs[0].trials
    )
    for fold in folds:
        assert len({trial for _, trial in trials_of(fold.train + fold.test)}) == 16
        assert len(list(trials_of(fold.train + fold.test))) == 16


def test_the_window_moves_to_where_the_response_is():
    markers = eeg_session(trials=20, rest_seconds=5).marker_streams[0]
    early = [
        replace(m, time=m.time - 3) if m.text in ("left", "right") else m for m in markers.markers
    ]
    late = replace(
        eeg_session(trials=20, rest_seconds=5), marker_streams=(replace(markers, markers=early),)
    )
    model = calibrate([late], quick_config("trials.max_offset=4")).model
    assert model.offset >= 2.5
    assert calibrate([late], quick_config("trials.offset=1")).model.offset == 1


def test_a_hybrid_reports_each_modality_alone():
    model = fused_model()
    assert [(spec.role, spec.window) for spec in model.inputs] == [("eeg", 3), ("fnirs", 4)]
    assert model.evaluation["modalities"].keys() == {"eeg", "fnirs"}
    assert model.evaluation["modalities"]["eeg"]["accuracy"] > 0.8


def test_a_rest_class_is_learned_from_the_gaps():
    recording = eeg_session(rest_seconds=3)
    model = calibrate([recording], quick_config("trials.rest_from_gaps=true")).model
    assert model.classes == ("left", "right", "rest")
    assert model.evaluation["n_trials"] == 8 + 8 + 8
    assert model.evaluation["per_class"]["rest"]["sensitivity"] > 0.7


def test_dead_channels_and_spoiled_trials_are_dropped_with_reasons():
    stream = eeg_session().streams[0]
    samples = stream.samples.copy()
    samples[:, column_of(stream, "Cz")] = 0
    samples[1100:1110] = np.nan
    evaluation = calibrate(
        [altered(eeg_session(), samples=samples)], quick_config()
    ).model.evaluation
    assert list(evaluation["dropped_channels"]) == ["Cz"]
    assert [(t["trial"], t["reason"].partition(":")[0]) for t in evaluation["dropped_trials"]] == [
        (1, "non-finite")
    ]
    assert evaluation["n_trials"] == 15


def test_a_stream_without_labels_is_matched_by_position():
    def bare(recording):
        info = recording.streams[0].info
        channels = tuple(replace(c, label="", kind="eeg") for c in info.channels)
        return altered(recording, info=replace(info, channels=channels))

    model = calibrate([bare(eeg_session())], quick_config("eeg.keep=6")).model
    assert decide(model, bare(eeg_session(1, trials=6)))[-1].valid
    with pytest.raises(RtbciError, match="lacks ch"):
        decide(model, eeg_session(1, trials=6))


def test_light_becomes_the_haemoglobin_that_mne_gives():
    recording = simulate(0, modalities=("fnirs",), trials=10)
    session = open_session([recording], load_config("fnirs", ["fnirs.species=[hbo,hbr]"]))
    source, stream = session.sources[0], recording.streams[0]
    spec = design_input(source, ["S1-D1"], (), 0)
    spec = spec.model_copy(update={"bands": source.template.bands})
    frontend = Frontend(spec, stream.info, lag=0)
    for start in range(0, 400, 20):
        frontend.push(stream.samples[start : start + 20], stream.times[start : start + 20])

    info = mne.create_info(
        [c.label.replace("-", "_") for c in spec.channels], 10, "fnirs_cw_amplitude"
    )
    for entry, channel in zip(info["chs"], spec.channels, strict=True):
        entry["loc"][:10] = [0, 0, 0.1, 0, 0, 0.1, channel.distance, 0, 0.1, channel.wavelength]
    light = stream.samples[:400, [column_of(stream, c.label) for c in spec.channels]].T
    with mne.use_log_level("error"):
        density = mne.preprocessing.nirs.optical_density(mne.io.RawArray(light, info))
        expected = mne.preprocessing.nirs.beer_lambert_law(density).get_data()[:, -100:] * 1e6
    # The baselines differ, since MNE's looks ahead.
    np.testing.assert_allclose(np.diff(frontend.window(400)), np.diff(expected), atol=1e-6)


def test_a_model_that_cannot_keep_up_is_warned_of(monkeypatch, caplog):
    monkeypatch.setattr("calibration.evaluation.step_time.MOST_BUSY_SHARE", 0.0)
    assert calibrate([eeg_session()], quick_config()).step_seconds > 0
    assert "may not keep up" in caplog.text


@pytest.mark.parametrize(
    ("recordings", "settings", "message"),
    [
        (lambda: [eeg_session(trials=6)], (), "Too few trials: 3 of left and 3 of right"),
        (lambda: [eeg_session()], ("window=10",), "runs into the next trial.*--window 2.5"),
        (lambda: [eeg_session()], ("trials.offset=3",), "lower trials.offset"),
        (lambda: [eeg_session()], ("eeg.bands=[[8,150]]",), "does not fit under 100 Hz"),
        (lambda: [eeg_session()], ("eeg.channels=[C3,Czz]",), 'Did you mean "Cz"'),
        (lambda: [eeg_session()], ("eeg.features=kurtosys",), 'Did you mean "kurtosis"'),
        (lambda: [eeg_session()], ("trials.rest_from_gaps=true",), "no rest to learn"),
        (lambda: [hybrid_session()], ("fnirs.time_offset=1.7e9",), "clocks differ"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_with_a_remedy(recordings, settings, message):
    with pytest.raises(RtbciError, match=message):
        calibrate(recordings(), quick_config(*settings))
