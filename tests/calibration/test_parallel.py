import os

from calibration import calibrate, procedure
from calibration.parallel import in_parallel, workers_for
from rtbci import save_model
from tests.support.people import eeg_session, quick_config
from tests.support.programs import uses_workers


@uses_workers
def test_the_model_is_the_same_for_any_number_of_workers(tmp_path, monkeypatch):
    run, processes = eeg_session(trials=12, rest_seconds=3), []

    def watched(jobs, workers, shared):
        processes.append(set(in_parallel([os.getpid] * 2, workers)))
        return in_parallel(jobs, workers, shared)

    monkeypatch.setattr("calibration.evaluation.outer_loop.in_parallel", watched)
    for workers in (1, 2):
        monkeypatch.setattr(procedure, "workers_for", lambda *_, workers=workers: workers)
        model = calibrate([run], quick_config("eeg.keep=4")).model
        save_model(model, tmp_path / f"{workers}.rtbci")
    # Each calibration has a second outer loop, with all electrodes.
    assert [os.getpid() in used for used in processes] == [True, True, False, False]
    assert model.detector
    assert (tmp_path / "1.rtbci").read_bytes() == (tmp_path / "2.rtbci").read_bytes()


def test_a_usual_calibration_starts_no_worker():
    assert workers_for(signal_seconds=20 * 60) == 1
