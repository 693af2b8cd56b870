"""The wrapper search beside mafese, on 60 x 180 simulated features.

mafese needs older packages than rtbci, so it runs in an environment of its own:

    python -m venv mafese-env
    mafese-env/bin/pip install mafese "plotly<6" kaleido==0.2.1
    python -m benchmarks.search --mafese mafese-env/bin/python

Without --mafese, only rtbci is measured.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import get_args

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.common import median_seconds, print_table
from calibration.classifiers.estimators import make_estimator
from calibration.classifiers.export import export
from calibration.classifiers.training import fit_estimator
from calibration.optimizers import OPTIMIZERS, Minimisation
from calibration.search.electrodes import search_electrodes
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.knn import KnnScorer
from calibration.search.scorers.splits import draw_splits
from calibration.search.scorers.tangent import TangentScorer
from calibration.search.sklearn_selector import WrapperSelector
from calibration.search.wrapper import FAST_SCORERS
from rtbci.config.search import ClassifierConfig, ClassifierName, SearchConfig

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

DATA = """
import numpy as np
X, y = np.random.default_rng(0).normal(size=({rows}, {columns})), np.arange({rows}) % 2
"""
# Prints the median seconds of a fit, after a short one to warm up.
MAFESE = """
import time
from mafese import MhaSelector
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

def fit(epoch, seed):
    selector = MhaSelector(
        estimator={estimator}, optimizer="OriginalGWO", seed=seed, verbose=False,
        optimizer_paras=dict(epoch=epoch, pop_size=10),
    )
    started = time.perf_counter()
    selector.fit(X, y, test_size=0.2, fit_weights=(0.99, 0.01))
    return time.perf_counter() - started

fit(2, 0)
print(np.median([fit(100, seed) for seed in range({repeats})]))
"""
RTBCI = """
from calibration.search.sklearn_selector import WrapperSelector
WrapperSelector(classifier={classifier!r}).fit(X, y)
"""
PEERS = {
    "knn": "KNeighborsClassifier(5)",
    "lda": "LinearDiscriminantAnalysis(solver='lsqr', shrinkage='auto')",
    "svm_rbf": "SVC()",
}


def noise(rows: int = 60, columns: int = 180) -> tuple[np.ndarray, np.ndarray]:
    return np.random.default_rng(0).normal(size=(rows, columns)), np.arange(rows) % 2


def ours(repeats: int, **settings: object) -> float:
    """Median seconds of a warm fit, each with another seed."""
    data, seeds = noise(), iter(range(repeats + 1))
    return median_seconds(
        lambda: WrapperSelector(random_state=next(seeds), **settings).fit(*data), repeats
    )


def theirs(python: str, classifier: str, repeats: int) -> float:
    script = (DATA + MAFESE).format(
        rows=60, columns=180, estimator=PEERS[classifier], repeats=repeats
    )
    done = subprocess.run(
        [python, "-c", script], env=os.environ | ONE_THREAD, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"mafese failed under {python}:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def fresh_process(classifier: str, rows: int, columns: int, **environment: str) -> list[str]:
    """Seconds and peak memory of a new interpreter that imports rtbci and searches once."""
    script = (DATA + RTBCI).format(rows=rows, columns=columns, classifier=classifier)
    started, peak = time.perf_counter(), 0
    child = psutil.Popen([sys.executable, "-c", script], env=os.environ | ONE_THREAD | environment)
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.005)
    if child.returncode:
        sys.exit("The search failed in a fresh process.")
    return [f"{time.perf_counter() - started:.1f}", f"{peak / 1e6:.0f}"]


def compare_costs(python: str | None) -> None:
    rows = []
    for classifier, peer_repeats, repeats in (("knn", 5, 101), ("lda", 1, 9), ("svm_rbf", 1, 9)):
        seconds = ours(repeats, classifier=classifier)
        peer = theirs(python, classifier, peer_repeats) if python else np.nan
        rows.append(
            [classifier, f"{seconds * 1e3:.1f}", f"{peer * 1e3:.0f}", f"{peer / seconds:.0f}"]
        )
    print_table(["GWO 10 x 100, hold-out cost", "rtbci, ms", "mafese, ms", "Times faster"], rows)


def compare_scorers() -> None:
    (X, y), rng, rows = noise(), np.random.default_rng(0), []
    splits, supports = draw_splits(y, SearchConfig(), rng), rng.random((10, X.shape[1])) < 0.4
    for name in get_args(ClassifierName):
        given = X, y, splits, make_estimator(name, {}, 0, len(y))
        fast = KnnScorer(X, y, splits) if name == "knn" else FAST_SCORERS[name](*given)
        own, plain = (
            median_seconds(partial(scorer.errors, supports), repeats) / len(supports)
            for scorer, repeats in ((fast, 21), (EstimatorScorer(*given), 1))
        )
        rows.append([name, f"{own * 1e6:.0f}", f"{plain * 1e6:.0f}", f"{plain / own:.0f}"])
    print_table(["One subset's error", "rtbci, µs", "scikit-learn, µs", "Times faster"], rows)


def proposals(optimizer: str) -> int:
    """How many subsets an optimizer asks for in one search, which its rules decide."""
    (X, y), rng, asked = noise(), np.random.default_rng(0), []
    scorer = KnnScorer(X, y, draw_splits(y, SearchConfig(), rng))

    def cost(positions: np.ndarray) -> np.ndarray:
        asked.append(len(positions))
        return 0.99 * scorer.errors(positions > 0.5) + 0.01 * (positions > 0.5).mean(axis=1)

    OPTIMIZERS[optimizer]().minimize(Minimisation(cost, X.shape[1], 10, 100, rng))
    return sum(asked)


def compare_optimizers() -> None:
    seconds = {name: ours(7, optimizer=name) for name in OPTIMIZERS}
    print_table(
        ["Optimizer, 5-NN cost", "ms", "Relative to GWO", "Proposals"],
        [
            [n, f"{s * 1e3:.1f}", f"{s / seconds['gwo']:.1f}", proposals(n)]
            for n, s in seconds.items()
        ],
    )


def time_electrodes() -> None:
    def seconds(trials: int, channels: int, keep: int) -> float:
        signals, y = (
            np.random.default_rng(0).normal(size=(trials, 3, channels, 80)),
            noise(trials)[1],
        )
        scorer = TangentScorer(signals @ signals.mT, y, 0 * y, 0.02, averaged=True)
        start, config = np.arange(channels) < keep, SearchConfig(iterations=50)
        return median_seconds(partial(search_electrodes, scorer, trials, start, config, 0), 1)

    print_table(
        ["GWO 10 x 50, model cost, ms", "4 of 21", "18 of 21", "18 of 64"],
        [
            [f"{n} trials", *(f"{seconds(n, *s) * 1e3:.0f}" for s in ((21, 4), (21, 18), (64, 18)))]
            for n in (30, 240)
        ],
    )


def time_fresh_processes() -> None:
    with tempfile.TemporaryDirectory() as cache:
        rows = [
            [f"{cost}, 60 x 180, {state}", *fresh_process(cost, 60, 180, NUMBA_CACHE_DIR=cache)]
            for cost, state in (("knn", "compiling"), ("knn", "compiled"), ("ridge", "compiling"))
        ]
    for cost in ("knn", "lda", "svm_rbf", "ridge"):
        for trials, columns in ((600, 180), (60, 1800)):
            rows.append([f"{cost}, {trials} x {columns}", *fresh_process(cost, trials, columns)])
    print_table(["New process: imports and one search", "s", "Peak MB"], rows)


def compare_decisions() -> None:
    (X, y), rows = noise(60, 40), []
    for name in get_args(ClassifierName):
        estimator = fit_estimator(X, y, ClassifierConfig(name=name), seed=0)
        arrays = median_seconds(partial(export(name, estimator, X, y).predict_proba, X[:1]), 501)
        peer = median_seconds(partial(estimator.predict_proba, X[:1]), 51)
        rows.append([name, f"{arrays * 1e6:.0f}", f"{peer * 1e6:.0f}", f"{peer / arrays:.0f}"])
    print_table(
        ["One decision, 40 features", "rtbci, µs", "scikit-learn, µs", "Times faster"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--mafese", metavar="PYTHON", help="an interpreter that has mafese")
    python = parser.parse_args().mafese
    with threadpool_limits(1):
        compare_costs(python)
        compare_scorers()
        compare_optimizers()
        time_electrodes()
        compare_decisions()
    time_fresh_processes()


if __name__ == "__main__":
    main()
