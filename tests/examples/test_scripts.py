"""The scripts in examples/ that show the Python interface."""

import re
import runpy
import warnings

import numpy as np
import pytest

import rtbci
from tests.support.manual import ROOT
from tests.support.people import QUICK, eeg_session
from tests.support.two_files import cues_of, write_eeg

CODES = {"left": "T1", "right": "T2"}


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


@pytest.fixture(autouse=True)
def calibrating_quickly(monkeypatch):
    load = rtbci.load_config
    monkeypatch.setattr(
        rtbci, "load_config", lambda preset, settings: load(preset, [*settings, *QUICK]), False
    )


def test_a_loop_of_ones_own_decodes_the_last_run(tmp_path):
    runs = [eeg_session(seed, 10, task_seconds=4.1, channels=8) for seed in range(3)]
    paths = [
        write_eeg(tmp_path / f"{k}_raw.fif", run.streams[0], cues_of(run, CODES))
        for k, run in enumerate(runs)
    ]
    decisions = example("own_loop")["main"](*paths)
    cues = cues_of(runs[-1], {"left": "fists", "right": "feet"})
    late = [min(decisions, key=lambda d: abs(d.t - time - 4)).label for time, _ in cues]
    assert np.mean([label == text for label, (_, text) in zip(late, cues, strict=True)]) > 0.8


def test_the_selector_finds_the_channels_and_is_at_chance_on_noise(capsys):
    example("selector_pipeline")["main"]()
    signal, noise = capsys.readouterr().out.splitlines()
    accuracy, _, *kept = map(int, re.findall("[0-9]+", signal))
    assert accuracy > 75 and {2, 11} <= set(kept)
    accuracy, search_score, *_ = map(int, re.findall("[0-9]+", noise))
    assert accuracy < 60 < search_score


@pytest.mark.parametrize(("n_runs", "n_tested"), [(2, 24), (1, 8)])
def test_a_moabb_data_set_is_decoded_by_both(capsys, tmp_path, monkeypatch, n_runs, n_tested):
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    with warnings.catch_warnings(action="ignore"):
        fake = pytest.importorskip("moabb.datasets.fake", reason='it needs the extra "examples"')

        class WithAnEffect(fake.FakeDataset):
            """MOABB's fake data is noise. Here each class damps one side."""

            def _generate_raw(self, n_events, duration):
                raw = super()._generate_raw(n_events, duration)
                for start, _, code in self._generate_events(n_events, duration):
                    task = slice(start, start + 3 * self.sfreq)
                    raw[2 * code - 2, task] = raw[2 * code - 2, task][0] / 2
                return raw

        channels = ("C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4")
        data_set = WithAnEffect(
            ("left_hand", "right_hand"), 1, n_runs, 1, channels=channels, seed=0, n_events=24
        )
        example("moabb_data_set")["main"](data_set, [])
    person, trials, chance, *accuracies = capsys.readouterr().out.splitlines()[-1].split()
    assert (person, int(trials), chance) == ("1", n_tested, "50%")
    assert all(int(accuracy.rstrip("%")) >= 85 for accuracy in accuracies)
