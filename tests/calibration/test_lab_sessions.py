"""From files as labs have them to the runs that calibration gets."""

import numpy as np
import pytest
from scipy.io import savemat

from calibration.trials.checked_runs import open_session
from rtbci import load_config
from rtbci.data import Trial
from tests.support.lab_files import gdf, noise_raw, saved

CUES = [(2 + 5 * i, 4, "ab"[i % 2]) for i in range(12)]
MONTAGE_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"


def session(sources, *settings):
    return open_session(sources, load_config("eeg", ["window=3.5", *settings]))


def test_a_run_counts_once_however_many_files_hold_it(tmp_path, caplog):
    raw, other = (noise_raw(64, annotations=CUES, seed=seed) for seed in (0, 1))
    half = saved(raw.copy().crop(21.37), tmp_path / "half_raw.fif")
    saved(raw, tmp_path / "run.vhdr")
    files = [half, *sorted(tmp_path.glob("run.*")), saved(raw, tmp_path / "export.edf"), other]
    runs = session(files, "classes.a=a", "classes.b=b").runs
    assert [run.name for run in runs] == ["run.eeg", "Raw 6"]
    assert "run.vhdr, run.vmrk, export.edf and half_raw.fif: the same signal" in caplog.text


def test_a_run_too_short_for_a_fingerprint_also_counts_once(tmp_path):
    raw = noise_raw(14, annotations=[(1 + i, 1, "ab"[i % 2]) for i in range(12)])
    assert len(session([raw, saved(raw, tmp_path / "a.edf")], "window=0.5").runs) == 1


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set", "a_raw.fif", None])
def test_trials_under_bad_time_or_a_pause_are_dropped(tmp_path, name, caplog):
    raw = noise_raw(64, annotations=[*CUES, (8, 1, "BAD_cough"), (59, 0, "boundary")])
    source = str(saved(raw, tmp_path / name)) if name else raw
    (run,) = session(source, "classes.a=a", "classes.b=b").runs
    assert [trial.time for trial in run.trials] == [2, *range(12, 57, 5)]
    assert run.spoiled == ((2, "b", 'the mark "BAD_cough"'), (12, "b", "a pause"))
    assert run.bad_spans == ((7, 11), (57, 71))
    assert "dropped 2 of 12 trials" in caplog.text


def graz(path, labels, cues, lead):
    """Two runs as BCI Competition IV has them. The third trial of each is rejected."""
    counts = np.random.default_rng(0).normal(0, 100, (2 * 6500, len(labels)))
    counts[6400:6500] = -32768
    codes = [(0, 0, 32766), (65, 0, 32766)]
    for i, cue in enumerate(cues):
        start = 65 * (i // 8) + 8 * (i % 8)
        codes += [
            (start, 7.5, 768),
            *[(start, 7.5, 1023)] * (i % 8 == 2),
            (start + lead, 1.25, cue),
        ]
    return gdf(path, counts, labels, 100, codes, "µV".encode("latin-1"), 0)


def test_bci_competition_iv_2a(tmp_path, caplog):
    named = ("Fz", "C3", "Cz", "C4", "Pz")
    labels = [f"EEG-{site}" if site in named else "EEG" for site in MONTAGE_2A.split()]
    labels += ["EOG-left", "EOG-central", "EOG-right"]
    found = session(
        graz(tmp_path / "A01T.gdf", labels, [769, 770, 771, 772] * 2 + [772, 771, 770, 769] * 2, 2),
        "eeg.channels=all",
    )
    assert found.classes == ("769", "770", "771", "772")
    assert list(found.sources[0].sites) == MONTAGE_2A.split()
    (run,) = found.runs
    assert run.trials[:3] == (Trial(2, "769", 4), Trial(10, "770", 4), Trial(26, "772", 4))
    assert len(run.trials) == 14
    assert np.isnan(run.streams["eeg"].samples).all(axis=1).sum() == 100


@pytest.mark.parametrize("folder", [".", "true_labels"])
def test_bci_competition_iv_2b_with_its_true_labels(tmp_path, folder):
    path = graz(tmp_path / "B0104E.gdf", ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01"], [783] * 16, 3)
    (tmp_path / folder).mkdir(exist_ok=True)
    savemat(tmp_path / folder / "B0104E.mat", {"classlabel": np.array([[2], [1]] * 8, np.uint8)})
    found = session(path, "classes.left=left", "classes.right=2")
    assert list(found.sources[0].sites) == ["C3", "Cz", "C4"]
    assert found.runs[0].trials[:2] == (Trial(3, "right", 4), Trial(11, "left", 4))


def test_what_may_be_misread_is_mentioned(tmp_path, caplog):
    cues = [(onset, 1.25, text) for onset, _, text in CUES]
    for seed, task in enumerate(("hands", "feet")):
        saved(noise_raw(64, annotations=cues, seed=seed), tmp_path / f"sub-1_task-{task}_eeg.edf")
    assert [run.trials[0] for run in session(tmp_path).runs] == [Trial(2, "a", None)] * 2
    assert "the tasks feet and hands" in caplog.text
    assert "a cue lasts 1.25 s, which is taken for how long it was shown" in caplog.text
