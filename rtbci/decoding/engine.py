"""The engine takes chunks of samples and gives decisions. It has no socket or file."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats, Role, StreamInfo
from rtbci.decoding.decider import Decider
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import tracker_for
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.feedback import read_feedback
from rtbci.decoding.hybrid.fusion import Observed
from rtbci.decoding.hybrid.merger import Merger
from rtbci.decoding.model import Input, Model
from rtbci.decoding.stream.frontend import Frontend
from rtbci.decoding.stream.windows import SlidingWindows, Wanted, Window
from rtbci.errors import RtbciError


class Engine:
    """Decode streams with a model. The decisions do not depend on how the input is chunked.

    Parameters
    ----------
    model : Model
        From `calibration.calibrate` or `load_model`.
    infos : mapping of str to StreamInfo
        For each role that the model needs, "eeg" or "fnirs", the stream that will be pushed.
    wanted : callable, optional
        If given, decisions whose time it refuses are skipped.
    observer : callable, optional
        If given, it is called with each valid decision's `sample` and the features behind it.
    timed : bool
        For live data: a plug-in feature or a network that takes longer than the hop gives an
        invalid decision, as one that fails always does. Without it, no clock is read.

    Raises
    ------
    RtbciError
        If a stream lacks a channel that the model needs, or has too low a rate.

    Examples
    --------
    Three seconds from an amplifier that is not connected give decisions, but no valid one:

    >>> import numpy as np
    >>> model = rtbci.load_model("me.rtbci")
    >>> channels = tuple(rtbci.Channel(name, "eeg", scale=1.0) for name in model.required_channels)
    >>> engine = rtbci.Engine(model, {"eeg": rtbci.StreamInfo("amp", "EEG", 250.0, channels)})
    >>> decisions = engine.push("eeg", np.zeros((750, len(channels))), np.arange(750) / 250)
    >>> {decision.valid for decision in decisions}
    {False}
    """

    def __init__(
        self,
        model: Model,
        infos: Mapping[Role, StreamInfo],
        *,
        wanted: Wanted | None = None,
        observer: Callable[[int, Floats], None] | None = None,
        timed: bool = False,
    ) -> None:
        if missing := [spec.role for spec in model.inputs if spec.role not in infos]:
            raise RtbciError(f"The model needs a stream for the role {missing[0]}.")
        self._observer, self._wanted = observer, wanted
        self._merger = Merger(model) if model.halves else None
        self._seen: dict[int, Floats] = {}
        self._lanes: dict[Role, tuple[SlidingWindows, Decider]] = {}
        for part in model.parts:
            # A half's earlier decisions count in later ones, so it skips none.
            windows = _windows_of(part, infos, None if self._merger else wanted, timed)
            decider = Decider(part, self._seen.__setitem__ if observer else None)
            self._lanes |= dict.fromkeys(windows.frontends, (windows, decider))
        self._frontends = {role: lane[0].frontends[role] for role, lane in self._lanes.items()}
        self._windows, self._decider = self._lanes[model.inputs[0].role]
        self_test(model, infos)

    def push(self, role: Role, samples: NDArray[Any], times: Floats) -> list[Decision]:
        """Take the next samples of one stream.

        Parameters
        ----------
        role : {"eeg", "fnirs"}
            Which stream they are of.
        samples : array of shape (n, channels)
            Every column of its `StreamInfo`, in the units that those declare.
        times : array of shape (n,)
            In seconds. Both streams of a hybrid are on one clock.

        Returns
        -------
        list of Decision
            One for each hop that these samples complete, so often none.
        """
        windows, decider = self._lanes[role]
        decided = [self._decide(decider, window) for window in windows.push(role, samples, times)]
        if self._merger and len(times) and (stream := self._frontends[role]).consumed:
            decided = self._merger.push(role, decided, stream.time_at(stream.consumed))
        return self._given(decided)

    def give_up(self, before: float) -> list[Decision]:
        """Stop waiting for a stream that has held back decisions since before this time.

        They are invalid, unless the model is a hybrid whose other half may go on alone.
        """
        if self._merger:
            return self._given(self._merger.give_up(before))
        return self._given([self._decide(self._decider, w) for w in self._windows.give_up(before)])

    def _decide(self, decider: Decider, window: Window) -> Observed:
        return Observed(decider.decide(window), self._seen.pop(window.sample, None))

    def _given(self, decided: list[Observed]) -> list[Decision]:
        if self._merger and self._wanted:
            decided = [own for own in decided if self._wanted(own.decision.t)]
        for decision, features in decided:
            if self._observer and features is not None:
                self._observer(decision.sample, features)
        return [own.decision for own in decided]

    @property
    def waiting_since(self) -> float | None:
        """Time of the oldest decision that waits for the second stream."""
        return (self._merger or self._windows).waiting_since

    @property
    def samples_to_decision(self) -> int:
        """Samples of the first stream that the next decision still needs."""
        return self._windows.samples_to_window

    def fault(self) -> str | None:
        """Why a window that ended at the newest samples would be invalid, if it would."""
        heard = [voice.role for voice in self._merger.fusion.heard] if self._merger else []
        streams = (self._frontends[role] for role in heard or self._frontends)
        return next(map(str, filter(None, (own.fault(own.consumed) for own in streams))), None)

    def channel_states(self, role: Role) -> dict[str, str]:
        """For each required channel, "ok" or the word for its fault at the newest sample."""
        frontend = self._frontends[role]
        states = zip(frontend.spec.channels, frontend.channel_faults(), strict=True)
        return {channel.label: fault.word for channel, fault in states}

    def condition(self) -> list[dict[str, Any]]:
        """The faults that decoding carries on through, such as a lost electrode or hum.

        Each entry has a `kind`, the stream's `role`, a `text` for the operator, and its figures.
        """
        notices = self._merger.fusion.condition() if self._merger else []
        return notices + [notice for own in self._frontends.values() for notice in own.condition()]


def _windows_of(
    model: Model, infos: Mapping[Role, StreamInfo], wanted: Wanted | None, timed: bool
) -> SlidingWindows:
    if not model.extensions:
        return SlidingWindows(model.inputs, model.hop, infos, wanted)
    from rtbci.decoding.extensions import FallibleWindows

    return FallibleWindows(model, infos, wanted, timed)


def self_test(model: Model, infos: Mapping[Role, StreamInfo] | None = None) -> None:
    """Take one window of noise through every part of the model.

    It shows that the parts fit together, and compiles whatever they need before real data comes.
    """
    if not model.extensions:
        for part in model.parts:
            _test_parts(part, infos)
        return
    from rtbci.decoding.extensions import trying_out

    with trying_out(model):
        for part in model.parts:
            _test_parts(part, infos)


def _test_parts(model: Model, infos: Mapping[Role, StreamInfo] | None) -> None:
    with np.errstate(all="ignore"):
        fed = [_fed_noise(spec, infos[spec.role] if infos else None) for spec in model.inputs]
        features = np.concatenate([part.features(part.consumed) for part in fed])
        if model.detector:
            [read] = (part for part in fed if part.spec.detection)
            seen = read.features(read.consumed, (), read.detector_extractor)
            if seen.size * (2 if model.detector.lag else 1) != model.detector.weights.shape[1]:
                raise RtbciError("The detector does not fit its features.")
            if not np.isfinite([*tracker_for(model.detector).step(seen).values()]).all():
                raise RtbciError("The detector does not give a number for each class.")
        if model.feedback:
            if not np.isfinite(read_feedback(model.feedback, features)).all():
                raise RtbciError("The neurofeedback measure does not give a number.")
            return
        adaptation = model.decoder.adaptation
        if adaptation and adaptation.start.shape != features.shape:
            raise RtbciError("The adaptation does not fit the features.")
        proba = Ensemble(model.decoder.members).predict_proba(features[None])
    if proba.shape != (1, len(model.classes)) or not np.isfinite(proba).all():
        raise RtbciError("The classifier does not give a probability for each class.")


def _fed_noise(spec: Input, info: StreamInfo | None) -> Frontend:
    rate = info.rate if info else spec.declared_rate
    frontend = Frontend(spec, StreamInfo("", "", rate, spec.channels), lag=0.0)
    noise = np.random.default_rng(0).uniform(1, 2, (frontend.block, len(spec.channels)))
    ticks = np.arange(frontend.block) / frontend.block
    while frontend.resample.produced_by(frontend.consumed) < spec.window * spec.rate + 2:
        frontend.push(noise, ticks)
    frontend.fault(frontend.consumed)
    frontend.warm_up()
    return frontend
