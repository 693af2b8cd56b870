"""Telling the operator about the faults that decoding is working around."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rtbci.data import ROLE_NAMES, Floats
from rtbci.decoding.model import Input
from rtbci.decoding.watch.cap_match import OTHER_REFERENCE
from rtbci.errors import listing
from rtbci.signal.checks.faults import DETAILS, Fault

Notice = dict[str, Any]
"""`kind`, `role`, `text`, and the figures of its kind. docs/signal-quality.md lists them."""

WITHOUT_LIGHT = (
    "The stream holds haemoglobin, and the model was made from light. So the checks of the light "
    "are lost: a dark or lifted pair, a wrong order and another pathlength factor may go unseen."
)

_NOTABLE_GAIN = math.log(1.25)
_NOTABLE_HUM = 50.0


def of_lost(spec: Input, lost: Mapping[str, Fault]) -> Iterator[Notice]:
    for name, fault in lost.items():
        cost = spec.quality.costs.get(name)
        text = f"Decoding without {name}, {DETAILS[fault].format(channel='which')}."
        if cost is not None:
            points = round(100 * cost)
            amount = f"about {points} points" if points > 1 else "a point or less"
            text += f" Expect that to cost {amount} of accuracy."
        yield _notice(spec, "lost", text, channel=name, cause=fault.word, cost=cost)


def of_gain(spec: Input, gain: float) -> Iterator[Notice]:
    if abs(math.log(gain)) > _NOTABLE_GAIN:
        text = f"The whole cap is {gain:.2g} times as large as at calibration, which is absorbed."
        yield _notice(spec, "absorbed", text, gain=round(gain, 3))


def of_common(spec: Input, common: float) -> Iterator[Notice]:
    if spec.is_averaged and abs(common) > OTHER_REFERENCE:
        text = (
            f"The electrodes share {'more' if common > 0 else 'less'} of one signal than at "
            "calibration, as with another reference. The model's average reference removes it."
        )
        yield _notice(spec, "reference", text)


def of_haemoglobin(spec: Input) -> Iterator[Notice]:
    yield _notice(spec, "haemoglobin", WITHOUT_LIGHT)


def of_hum(spec: Input, amplitudes: Floats) -> Iterator[Notice]:
    loudest = np.argsort(-amplitudes)[: np.count_nonzero(amplitudes > _NOTABLE_HUM)]
    if labels := [spec.channels[c].label for c in loudest]:
        most = float(f"{amplitudes.max():.2g}")
        where = "every electrode" if len(labels) == len(amplitudes) > 1 else listing(labels, most=4)
        text = f"Mains hum of up to {most:g} µV on {where} is filtered out. Check gel and ground."
        yield _notice(spec, "hum", text, channels=labels, microvolts=most)


def of_loss(spec: Input, samples: int, share: float) -> Iterator[Notice]:
    if samples:
        text = f"{samples} lost {ROLE_NAMES[spec.role]} samples have been bridged"
        text += f", lately {share:.0%} of all. Check the link." if share >= 0.01 else "."
        yield _notice(spec, "bridged", text, samples=samples, share=round(share, 4))


def _notice(spec: Input, kind: str, text: str, **figures: Any) -> Notice:
    return {"kind": kind, "role": spec.role, "text": text, **figures}
