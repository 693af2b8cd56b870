"""Starting from other people, on real recordings, beside pyRiemann's re-centred tangent space.

python -m benchmarks.cohort [strangers] [electrodes] [promise]
"""

import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.tangentspace import TangentSpace
from pyriemann.transfer import TLCenter, encode_domains
from scipy.signal import butter, sosfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.common import print_table, public_data
from benchmarks.problems import WINDOW, config_for, unvalidated
from calibration import calibrate
from calibration.evaluation.folds import Fold, make_folds
from calibration.evaluation.lab_model import accuracy_by_person
from calibration.evaluation.outcomes import Validation
from calibration.evaluation.outer_loop import validate
from calibration.training.trainer import Trainer
from calibration.transfer.starting_point import open_from_lab
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.cohort import open_cohort
from calibration.trials.montage import textbook_order
from calibration.trials.segments import Segment
from rtbci.data import Floats, Recording
from rtbci.decoding.model import Model
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.readers import read_all

GRASP, HANDS, FEET = "Grasp or rest", "Left or right hand", "Fists or feet"
CLASSES = {GRASP: "grasp=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", HANDS: "a=T1,b=T2"}
CLASSES[FEET] = CLASSES[HANDS]
OFFSET = 0.5


def people_of(study: str) -> dict[str, list[Path]]:
    if study == GRASP:
        folders = sorted((public_data() / "grasp-bids").glob("sub-*"))
        return {own.name: sorted(own.glob("eeg/*run-[1-4]_eeg.edf")) for own in folders}
    runs = public_data().glob(f"eegmmidb*/S*R0{4 if study == HANDS else 6}.edf")
    return {run.stem: [run] for run in sorted(runs, key=lambda run: run.name)}


@cache
def cohort_of(study: str) -> Session:
    return open_cohort(people_of(study), config_for([], CLASSES[study]))


def leaving_out(session: Session, names: Sequence[str]) -> Fold:
    sides = ((Segment(r) for r in session.runs if (r.day in names) == held) for held in (0, 1))
    return Fold(*map(tuple, sides))


def validated(session: Session, folds: list[Fold] | None = None) -> Validation:
    folds = folds or make_folds(session)[1]
    return validate(Trainer(session, labels_only=True), folds)


def percent(validation: Validation) -> float:
    return 100 * float(np.mean(list(accuracy_by_person(validation).values())))


def peer(session: Session) -> Floats:
    """With the stranger centred on their trials so far, on all of them, and on the signal so far.

    The second looks ahead. Only the third does without the cues, as rtbci does.
    """
    trials, uncued, labels, people = [], [], [], []
    for run in session.runs:
        stream = run.streams["eeg"]
        names, rate = [channel.label for channel in stream.info.channels], stream.info.rate
        signal = stream.samples[:, [names.index(site) for site in session.sources[0].sites]]
        signal = sosfilt(
            butter(4, (8, 30), "bandpass", fs=rate, output="sos"), signal - signal[0], 0
        )
        length, second = round(WINDOW * rate), round(rate)
        windows = sliding_window_view(signal, length, axis=0)
        whiteners = whiteners_so_far(Covariances("oas").transform(windows[::second]))
        for trial in run.trials:
            if (start := stream.times.searchsorted(trial.time + OFFSET)) < len(windows):
                trials.append(windows[start])
                uncued.append(whiteners[start // second])
                labels.append(trial.label)
                people.append(run.day)
    y, who, uncued = np.array(labels), np.array(people), np.array(uncued)
    covariances, coded = encode_domains(Covariances("oas").transform(np.array(trials)), y, who)
    centred, scores = TLCenter(people[0]).fit_transform(covariances, coded), []
    without_cues = uncued @ covariances @ uncued
    for test in (who == name for name in np.unique(who)):
        on_trials, on_signal = (
            make_pipeline(TangentSpace(), LogisticRegression(max_iter=1000)).fit(x[~test], y[~test])
            for x in (centred, without_cues)
        )
        so_far = whiteners_so_far(covariances[test])
        causal = on_trials.score(so_far @ covariances[test] @ so_far, y[test])
        ahead = on_trials.score(centred[test], y[test])
        scores.append((causal, ahead, on_signal.score(without_cues[test], y[test])))
    return 100 * np.mean(scores, axis=0)


def whiteners_so_far(covariances: Floats) -> Floats:
    mean, whiteners = covariances[0], []
    for count, covariance in enumerate(covariances, 1):
        mean = geodesic_riemann(mean, covariance, 1 / count)
        whiteners.append(invsqrtm(mean))
    return np.array(whiteners)


def strangers() -> None:
    rows, labs = [], {}
    for study in CLASSES:
        session, names = cohort_of(study), list(people_of(study))
        folds = [leaving_out(session, [name]) for name in names]
        found = validated(session, folds)
        rows.append((study, len(names), *(f"{x:.1f}" for x in (percent(found), *peer(session)))))
        if study == GRASP:
            for name, fold in zip(names, folds, strict=True):
                lab = Trainer(session).fit(fold.train).model
                labs[name] = lab.model_copy(update={"config": session.config.model_dump()})
    peers = "pyRiemann", "Looking ahead", "Without cues"
    print_table(("No trial of their own", "People", "rtbci", *peers), rows)
    means = np.mean([blended(people_of(GRASP)[name], lab) for name, lab in labs.items()], axis=0)
    names = ("20, alone", "20, blended", "80, alone", "80, blended")
    print_table(
        ("Own trials", "Accuracy", "Hits", "False starts in catch trials"),
        (
            (name, *("" if np.isnan(x) else f"{100 * x:.1f}" for x in row))
            for name, row in zip(names, means, strict=True)
        ),
    )


def first_trials(path: Path, count: int) -> Recording:
    [run] = read_all(path)
    markers = [marker for stream in run.marker_streams for marker in stream.markers]
    end = sorted(m.time for m in markers if m.text.endswith(("_Right", "_Tongue")))[count] - 0.5
    streams = (
        replace(s, samples=s.samples[s.times < end], times=s.times[s.times < end])
        for s in run.streams
    )
    return replace(run, streams=tuple(streams))


def blended(runs: list[Path], lab: Model) -> Floats:
    """From the first 20 or 80 trials to the last two runs. Commands are scored only from 20."""
    config = config_for(["commands.mode=cued"], CLASSES[GRASP])
    few = first_trials(runs[0], 20)
    many = open_session(runs[:2], config), open_from_lab(runs[:2], config, lab, lab)
    models = [calibrate(few, config, start_from=start).model for start in (None, lab)]
    models += [unvalidated(session, Trainer(session, labels_only=True)) for session in many]
    figures = []
    for model in models:
        tests = [run for path in runs[2:] for run in read_runs(path, model, {})]
        score = replay_runs(model, tests, name="", address=None, speed=None, save=None)
        rates = [score["commands"][key] for key in ("hit_rate", "catch_rate")]
        figures.append([score["accuracy"], *(rates if model.evaluation else [np.nan] * 2)])
    return np.array(figures, dtype=float)


def with_four(session: Session, sites: Sequence[str]) -> Session:
    [source] = session.sources
    eeg = session.config.eeg.model_copy(update={"keep": 4})
    offered = {name: site for name, site in source.sites.items() if name in sites}
    return replace(
        session,
        config=session.config.model_copy(update={"eeg": eeg}),
        sources=(replace(source, settings=eeg, sites=offered),),
    )


def electrodes() -> None:
    rows = []
    for study in CLASSES:
        session = cohort_of(study)
        everything = list(session.sources[0].sites)
        four = textbook_order(everything)[:4]
        searched, textbook = (validated(with_four(session, sites)) for sites in (everything, four))
        rows.append((study, f"{percent(searched):.1f}", f"{percent(textbook):.1f}"))
    print_table(("Four electrodes", "Searched", "Textbook"), rows)


def promise() -> None:
    """What half of the people promise, and what their model gives the other half."""
    rows = []
    for study in (HANDS, FEET):
        session, names = cohort_of(study), list(people_of(study))
        for others in (names[0::2], names[1::2]):
            fold = leaving_out(session, others)
            half = replace(session, runs=tuple(s.run for s in fold.train), people=len(fold.train))
            figures = percent(validated(half)), percent(validated(session, [fold]))
            rows.append((study, *(f"{figure:.1f}" for figure in figures)))
    print_table(("Eight people", "Promised", "The other eight"), rows)


def main() -> None:
    logging.disable(logging.WARNING)
    parts: dict[str, Callable[[], None]] = {f.__name__: f for f in (strangers, electrodes, promise)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
