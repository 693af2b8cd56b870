"""One hybrid step with 30 of 330 features, beside SciPy and scikit-learn on all channels.

    python -m benchmarks.step

30 EEG channels at 200 Hz, 36 HbO channels at 10 Hz, five statistics, 10 s window, 0.5 s hop, 5-NN.
"""

import statistics
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import signal, stats
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.common import print_table
from calibration.pipeline.input_stages import design_input
from calibration.search.mask import masked
from calibration.training.classifier import train_members
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.training_windows import Examples
from rtbci import Channel, Engine, StreamInfo, load_config
from rtbci.data import Stream
from rtbci.decoding.model import Decoder, Model
from rtbci.simulator import simulate

FIVE = "[mean,peak,slope,skewness,kurtosis]"
SETTINGS = [
    *("eeg.channels=all", "eeg.bands=[[8,30]]", "eeg.notch=[]", f"eeg.features={FIVE}"),
    *(f"fnirs.features={FIVE}", "fnirs.order=3", "classifier.name=knn"),
]
HOP, STEPS, ROUNDS = 0.5, 100, 9
Chunks = list[tuple[np.ndarray, np.ndarray]]


def make_session(rng: np.random.Generator) -> Session:
    recording = simulate(0, modalities=("eeg",), eog=False)
    times = np.arange(0, recording.streams[0].times[-1], 0.1)
    pairs = [f"S{n}-D{n}" for n in range(1, 37)]
    info = StreamInfo(
        "NIRS", "NIRS", 10.0, tuple(Channel(f"{p} hbo", "hbo", 1.0, p) for p in pairs)
    )
    nirs = Stream(info, rng.normal(size=(len(times), 36)).astype(np.float32), times)
    recording = replace(recording, streams=(*recording.streams, nirs))
    return open_session([recording], load_config("hybrid", SETTINGS))


def make_model(session: Session, rng: np.random.Generator) -> tuple[Model, np.ndarray, Examples]:
    """A random mask and random training rows: the cost of a step does not depend on them."""
    inputs = [design_input(source, list(source.sites), (), 0) for source in session.sources]
    names = np.array([name for spec in inputs for name in spec.feature_names()])
    mask = np.sort(rng.choice(len(names), 30, replace=False))
    inputs = [masked(spec, frozenset(names[mask])) for spec in inputs]
    examples = Examples(rng.normal(size=(60, 30)), np.arange(60) % 2, np.arange(60))
    model = Model(
        classes=session.classes,
        markers=session.markers,
        trials=session.config.trials,
        window=10,
        hop=HOP,
        offset=0,
        inputs=inputs,
        decoder=Decoder(members=train_members(session, inputs, examples)),
        commands=session.config.commands,
    )
    return model, mask, examples


def rtbci_step(model: Model, session: Session) -> Callable[[Chunks], list[float]]:
    engine = Engine(model, {role: s.info for role, s in session.runs[0].streams.items()})

    def step(chunks: Chunks) -> list[float]:
        decisions = engine.push("eeg", *chunks[0]) + engine.push("fnirs", *chunks[1])
        return [decision.proba["right"] for decision in decisions if decision.valid]

    return step


def peer_step(
    model: Model, mask: np.ndarray, examples: Examples
) -> Callable[[Chunks], list[float]]:
    pipeline = make_pipeline(StandardScaler(), KNeighborsClassifier(5)).fit(*examples[:2])
    filters = [spec.bands[0].sos for spec in model.inputs]
    states = [np.zeros((3, 2, len(spec.channels))) for spec in model.inputs]
    windows = [np.zeros((round(10 * spec.rate), len(spec.channels))) for spec in model.inputs]

    def step(chunks: Chunks) -> list[float]:
        features = []
        for i, (chunk, _) in enumerate(chunks):
            chunk = chunk - chunk.mean(axis=1, keepdims=True) if i == 0 else chunk
            filtered, states[i] = signal.sosfilt(filters[i], chunk, axis=0, zi=states[i])
            x = windows[i] = np.concatenate([windows[i][len(chunk) :], filtered])
            slope = np.polyfit(np.linspace(0, 10, len(x), endpoint=False), x, 1)[0]
            features += [x.mean(0), x.max(0), slope, stats.skew(x), stats.kurtosis(x, fisher=False)]
        return pipeline.predict_proba(np.concatenate(features)[None, mask])[:, 1].tolist()

    return step


def main() -> None:
    rng = np.random.default_rng(0)
    session = make_session(rng)
    model, mask, examples = make_model(session, rng)
    steps = {
        "rtbci": rtbci_step(model, session),
        "SciPy + scikit-learn": peer_step(model, mask, examples),
    }
    streams = list(session.runs[0].streams.values())
    seconds: dict[str, list[float]] = {name: [] for name in steps}
    for turn in range(ROUNDS):
        for name, step in steps.items():
            for hop in range(turn * STEPS, (turn + 1) * STEPS):
                sizes = [round(HOP * stream.info.rate) for stream in streams]
                parts = [slice(hop * size, (hop + 1) * size) for size in sizes]
                chunks = [(s.samples[p], s.times[p]) for s, p in zip(streams, parts, strict=True)]
                started = time.perf_counter()
                if step(chunks):
                    seconds[name].append(time.perf_counter() - started)
    medians = {name: statistics.median(taken) for name, taken in seconds.items()}
    print_table(
        ("One hybrid step", "Median (ms)", "Times rtbci's"),
        ((name, f"{1000 * s:.3f}", f"{s / medians['rtbci']:.1f}") for name, s in medians.items()),
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
