"""`rtbci inspect -m MODEL`: whether a recording or the live streams are what the model learnt."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.data import ROLE_NAMES, Role, Stream, Use
from rtbci.decoding.model import Input, Model
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.comparison import compare
from rtbci.errors import RtbciError

# fNIRS must first show its pulse.
_LISTENING_SECONDS: dict[Role, float] = {"eeg": 8.0, "fnirs": 24.0}


def match_recordings(
    model: Model, paths: Sequence[Path], names: Mapping[Use, str]
) -> list[dict[str, Any]]:
    """An entry for each run and each of the model's inputs."""
    from rtbci.recordings.model_runs import read_runs

    runs = enumerate(read_runs(paths, model, names), 1)
    return [
        {"run": number} | _entry(spec, run.streams[spec.role])
        for number, run in runs
        for spec in model.inputs
    ]


def match_live(model: Model, names: Mapping[Use, str], search: float) -> list[dict[str, Any]]:
    """Listen to the streams that `rtbci run` would take. An entry for each."""
    from rtbci.lsl.inlets import Inlet, discover, sending
    from rtbci.lsl.stream_selector import Absent, Selector

    found, inlets, entries = discover(search), [], []
    with ExitStack() as stack:
        for spec in model.inputs:
            name = names.get(spec.role, spec.stream)
            chosen = Selector(spec.role, name, partial(bind, spec), sending).choose(found)
            if isinstance(chosen, Absent):
                raise RtbciError(
                    f"Cannot find {chosen.wanted}. {chosen.hint or 'Start its sender.'}"
                )
            inlets.append(stack.enter_context(Inlet(chosen)))
        time.sleep(max(_LISTENING_SECONDS[spec.role] for spec in model.inputs))
        for spec, inlet in zip(model.inputs, inlets, strict=True):
            if not (chunks := list(iter(inlet.pull, None))):
                raise RtbciError(f'Stream "{inlet.stream.info.name}" sends no samples. Start it.')
            samples, times = zip(*((chunk.samples, chunk.times) for chunk in chunks), strict=True)
            heard = Stream(inlet.stream.info, np.concatenate(samples), np.concatenate(times))
            entries.append(_entry(spec, heard))
    return entries


def _entry(spec: Input, stream: Stream) -> dict[str, Any]:
    found = compare(spec, stream)
    return {
        "role": spec.role,
        "stream": stream.info.name,
        "matches": not found.problem if found.seconds else None,
        "reason": str(found.problem) if found.problem else None,
        "seconds": len(found.seconds),
        "usable_seconds": found.seconds.count(None),
        "has_signature": spec.quality.has_signature,
        "condition": found.condition,
    }


def match_rows(entries: Sequence[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    has_runs = any(entry.get("run", 1) > 1 for entry in entries)
    for entry in entries:
        title = ROLE_NAMES[entry["role"]] + (f", run {entry['run']}" if has_runs else "")
        usable = f"{entry['usable_seconds']} of {entry['seconds']} s are usable"
        if entry["matches"] is None:
            yield title, "too short to judge"
        elif entry["matches"]:
            yield title, f"fits the model: {usable}"
        else:
            yield title, f"does not fit the model: {usable}"
            yield "", entry["reason"]
        yield from (("", notice["text"]) for notice in entry["condition"])
        if not entry["has_signature"]:
            yield "", "The model has no signature, so filters and the order of channels go unseen."
