"""Putting faults into a simulated run, and watching an engine go through them."""

import numpy as np

from rtbci import Engine
from rtbci.decoding.replay import feed
from tests.support.people import altered, column_of, streams_of


def spoiled(recording, labels, spoil, start=-np.inf, stop=np.inf, index=0):
    """With `spoil(samples, times)` in place of these channels, from `start` to `stop`."""
    stream = recording.streams[index]
    samples, during = stream.samples.astype(float), (stream.times >= start) & (stream.times < stop)
    place = np.ix_(during, [column_of(stream, label) for label in labels])
    samples[place] = spoil(samples[place], stream.times[during, None])
    return altered(recording, index, samples=samples)


def thinned(recording, keep, index=0):
    """With only the samples that `keep(numbers, times)` is true for."""
    stream = recording.streams[index]
    kept = keep(np.arange(len(stream.times)), stream.times)
    return altered(recording, index, samples=stream.samples[kept], times=stream.times[kept])


def dead(samples, times):
    return 0.0


def noise(microvolts):
    return lambda x, t: np.random.default_rng(0).normal(0, microvolts, x.shape)


def hum(microvolts, hertz=50):
    return lambda x, t: x + microvolts * np.sin(2 * np.pi * hertz * t + np.arange(x.shape[1]))


def gain(factor):
    return lambda x, t: x * factor


def watched(model, recording):
    """The decisions, and the engine's condition soon after each."""
    streams = streams_of(recording)
    engine = Engine(model, {role: stream.info for role, stream in streams.items()})
    pairs = [(decision, engine.condition()) for decision in feed(engine, model.inputs, streams)]
    return tuple(map(list, zip(*pairs, strict=True)))


def words(decisions, start=-np.inf, stop=np.inf):
    return {(d.reason or "valid").partition(":")[0] for d in decisions if start <= d.t < stop}


def agreement(decisions, clean, start):
    """Of the clean decisions from `start` on, the share that kept their label."""
    pairs = zip(decisions, clean, strict=True)
    return np.mean([a.label == b.label for a, b in pairs if b.t >= start and b.valid])


def room_light(shared, drifting=False, size=0.004):
    """A steady light with noise of that share: the same on all channels, or each its own."""

    def spoil(light, times):
        noise = np.random.default_rng(0).normal(0, size, (len(light), 1) if shared else light.shape)
        return 0.1 * np.abs(light[0]) * np.exp(noise.cumsum(axis=0) / 3 if drifting else noise)

    return spoil
