import json
from dataclasses import replace

import pytest
from matplotlib.image import imread

from calibration import calibrate
from calibration.explanation.explainer import Explainer
from calibration.explanation.observation import observe
from calibration.explanation.overview import explain_trials
from calibration.explanation.parts import find_parts
from rtbci.cli.subcommands.explain import explain
from rtbci.config.loading import load_config
from rtbci.decoding.model import FeatureGroup
from rtbci.decoding.model_file import save_model
from rtbci.decoding.replay import replay, trial_decisions
from rtbci.errors import RtbciError
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate

SHORT = {"modalities": ["eeg"], "task_seconds": 3, "rest_seconds": 2, "baseline_seconds": 5}
QUICK = ["window=2", "hop=0.5", "search.optimizer=none", "evaluation.blocks=2"]
PER_CHANNEL = ["eeg.spatial=none", "adaptation.enabled=false"]
STYLES = {
    "tangent": [],
    "csp": ["eeg.spatial=csp"],
    "lda": [*PER_CHANNEL, "classifier.name=lda"],
    "knn": [*PER_CHANNEL, "classifier.name=knn", "standardise=false"],
}


@pytest.fixture(scope="module")
def models():
    recording = simulate(0, trials=16, effect=2, **SHORT)
    return {
        style: calibrate([recording], load_config("eeg", QUICK + settings)).model
        for style, settings in STYLES.items()
    }


@pytest.fixture(scope="module")
def files(models, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    recording = simulate(1, trials=8, effect=2, **SHORT)
    write_recording(recording, folder / "new.xdf")
    write_recording(replace(recording, marker_streams=()), folder / "uncued.xdf")
    for style, model in models.items():
        save_model(model, folder / style)
    return folder


@pytest.fixture(scope="module")
def run(models, files):
    return read_runs(files / "new.xdf", models["tangent"], {})[0]


@pytest.mark.parametrize("style", STYLES)
def test_the_explained_probability_is_the_one_that_replay_gives(style, models, files, run, capsys):
    decisions = list(replay(models[style], run.streams))
    of_trial = trial_decisions(models[style], decisions, run.trials)[5]
    seconds = decisions[31].t - run.streams["eeg"].times[0]
    for choice, decision in (({"trial": 6}, of_trial), ({"time": seconds}, decisions[31])):
        explain(files / "new.xdf", files / style, json=True, **choice)
        result = json.loads(capsys.readouterr().out)
        assert (result["sample"], result["label"]) == (decision.sample, decision.label)
        assert result["probability"] == decision.proba[decision.label]


@pytest.mark.parametrize("style", ["tangent", "csp", "lda"])
def test_a_linear_model_gets_weight_times_departure_from_the_mean(style, models, run):
    model = models[style]
    [member] = model.decoder.members
    [seen] = observe(model, run.streams, [run.trials[2].time + model.reliable_after])
    # Near the mean, the floor under the probabilities plays no part.
    departure = (seen.features - model.decoder.typical) / 100
    weights = member.classifier.arrays["weights"] @ [-1, 1] * member.weight
    expected = {}
    for name, term in zip(model.selected, weights * departure / member.scale, strict=True):
        channels, _, band = name.partition(" tangent ")
        for part in [f"{c} {band}" for c in channels.split("×")] if band else [name, name]:
            expected[part] = expected.get(part, 0) + term / 2

    found = Explainer(model).explain(model.decoder.typical + departure, model.classes[1])
    assert found.contributions == pytest.approx(expected, abs=1e-8)
    assert found.typical_log_odds + sum(expected.values()) == pytest.approx(found.log_odds)


@pytest.mark.parametrize("style", ["tangent", "knn"])
def test_the_overview_finds_the_simulated_hand_areas(style, models, run):
    overview = explain_trials(models[style], [(run.streams, run.trials)])
    assert overview.numbers == tuple(range(1, 9))
    assert {part.split()[0] for part in overview.parts[:2]} <= {"C3", "C4"}
    assert (overview.contributions[:2].mean(axis=1) > 0).all()


def test_many_single_features_are_grouped_by_channel_and_band(models):
    [spec] = models["lda"].inputs
    signals = tuple(range(len(spec.signals)))
    groups = [FeatureGroup(name=f"f{i}", band=0, signals=signals) for i in range(30)]
    parts = find_parts([spec.model_copy(update={"features": tuple(groups)})])
    assert parts.names == tuple(f"{signal} {spec.bands[0].name}" for signal in spec.signals)
    assert parts.owners.tolist() == [list(signals) * 30] * 2


def test_the_command_prints_tables_and_draws_a_heat_map(files, capsys):
    explain(files / "new.xdf", files / "tangent", heatmap=files / "map.png")
    assert "in 8 trials" in capsys.readouterr().out
    assert imread(files / "map.png").std() > 0
    explain(files / "uncued.xdf", files / "tangent", time=20)
    assert "(a typical window)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("recording", "options", "message"),
    [
        ("new.xdf", {"trial": 0}, "from 1 to 8"),
        ("new.xdf", {"trial": 9}, "from 1 to 8"),
        ("new.xdf", {"time": 1e9}, "The recording lasts"),
        ("new.xdf", {"time": float("nan")}, "The recording lasts"),
        ("new.xdf", {"time": 1}, "invalid .warm-up"),
        ("new.xdf", {"time": 9, "trial": 1}, "Give one of them"),
        ("uncued.xdf", {}, "--time SECONDS"),
    ],
)
def test_a_decision_that_cannot_be_explained_is_refused(files, recording, options, message):
    with pytest.raises(RtbciError, match=message):
        explain(files / recording, files / "lda", **options)
