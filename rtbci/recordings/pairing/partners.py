"""Which EEG recording goes with which fNIRS recording. Where that is in doubt, it is refused."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from rtbci.channels.streams.roles import candidates, has_signal
from rtbci.data import ROLE_NAMES, ROLES, Recording, Role, grouped
from rtbci.errors import RtbciError, listing
from rtbci.recordings import bids
from rtbci.recordings.pairing.alignment import Candidate
from rtbci.recordings.pairing.heard import Given, Heard
from rtbci.recordings.pairing.joining import joined

_COPY = "One of its recordings was given more than once, and counts once."
_MUCH_MORE_EXACT = 1.5
_LEAST_ERROR_SECONDS = 0.01


def only_role(recording: Recording) -> Role | None:
    """The modality of a recording that holds only one."""
    infos = [stream.info for stream in recording.streams if has_signal(stream)]
    roles = [role for role in ROLES if candidates(infos, role, None)]
    return roles[0] if len(roles) == 1 else None


def paired(given: Sequence[Given]) -> list[Recording]:
    """The recordings, with each one of EEG alone joined to its fNIRS, if there are any of both.

    A pair takes the place of its EEG.
    """
    if not {only_role(recording) for recording, _ in given} >= set(ROLES):
        return [recording for recording, _ in given]
    given = _without_copies(given)
    runs = {id(pair.eeg.recording): joined(pair, pair.settle()) for pair in find_partners(given)}
    return [runs.get(id(r), r) for r, _ in given if only_role(r) != "fnirs"]


def paired_by_hand(given: Sequence[Given], offset: float | None) -> list[Recording]:
    """The run of two recordings that the user has named together. A file may hold several runs."""
    roles = [only_role(recording) for recording, _ in given]
    if set(roles) != set(ROLES):
        held = (
            f"{one.label} holds {ROLE_NAMES[role] if role else 'both or neither'}"
            for one, role in zip(given, roles, strict=True)
        )
        raise RtbciError(
            f"A pair is a recording of EEG and one of fNIRS, but {listing(held)}. Give other runs "
            "one by one, with no + between them."
        )
    if len(given) > 2 and offset is not None:
        raise RtbciError(
            f"One offset cannot serve {listing(one.label for one in given)}. Give a file of one "
            "run on each side of the +."
        )
    if len(given) > 2:
        return paired(given)
    pair = Candidate(*(Heard(given[roles.index(role)]) for role in ROLES))
    return [joined(pair, pair.settle(offset))]


def find_partners(given: Sequence[Given]) -> list[Candidate]:
    """Each recording of one modality with its partner: by name in BIDS, and else by markers."""
    eeg, fnirs = ([Heard(one) for one in given if only_role(one.recording) == r] for r in ROLES)
    named = _by_name(eeg, fnirs)
    taken = [side for pair in named for side in (pair.eeg, pair.fnirs)]
    eeg, fnirs = ([one for one in side if one not in taken] for side in (eeg, fnirs))
    tried = [Candidate(*sides) for sides in product(eeg, fnirs)]
    fitting = [pair for pair in tried if pair.is_one_run]
    fitting = [pair for pair in fitting if not _is_coincidence(pair, fitting)]
    own = {one: [p for p in fitting if one in (p.eeg, p.fnirs)] for one in (*eeg, *fnirs)}
    for one, pairs in own.items():
        if len(pairs) > 1:
            others = (pair.fnirs if pair.eeg is one else pair.eeg for pair in pairs)
            raise RtbciError(
                f"The markers of {one.label} fit those of {listing(o.label for o in others)}, as "
                "when runs have the same schedule. Give the two of each run together, as "
                + ("EEG_FILE+FNIRS_FILE." if one.is_file else "a tuple (eeg, fnirs).")
            )
    if lone := [one for one, pairs in own.items() if not pairs]:
        raise _no_partner(lone, [p for p in tried if p.eeg in lone and p.fnirs in lone])
    return [*named, *fitting]


def _by_name(eeg: Sequence[Heard], fnirs: Sequence[Heard]) -> list[Candidate]:
    first, second = (
        grouped(s, lambda one: bids.run_name(one.recording.name)) for s in (eeg, fnirs)
    )
    return [
        Candidate(own[0], second[name][0])
        for name, own in first.items()
        if name and len(own) == len(second.get(name, ())) == 1
    ]


def _is_coincidence(pair: Candidate, fitting: Sequence[Candidate]) -> bool:
    """Whether each of the two files fits some other one much more exactly."""

    def error(candidate: Candidate) -> float:
        return max(float(candidate.fits[0].residuals.std()), _LEAST_ERROR_SECONDS)

    better = [other for other in fitting if _MUCH_MORE_EXACT * error(other) < error(pair)]
    return any(o.eeg is pair.eeg for o in better) and any(o.fnirs is pair.fnirs for o in better)


def _no_partner(lone: Sequence[Heard], possible: Sequence[Candidate]) -> RtbciError:
    names = listing(f"{one.label} ({one.n_markers} markers)" for one in lone)
    if not possible:
        role = only_role(lone[0].recording)
        lacking = ROLE_NAMES["fnirs" if role == "eeg" else "eeg"]
        return RtbciError(
            f"Among runs of EEG with fNIRS, there is no {lacking} file for {names}. Add that file, "
            "or leave the run out. For a model of one modality, give only its files."
        )
    return RtbciError(
        f"The markers of {names} fit those of no file of the other modality. Check that each run "
        "has both files, and that neither was paused or lost samples. Two files with few markers "
        f"or none are paired by hand, as in {possible[0].by_hand()}. For a model of one modality, "
        "give only its files."
    )


def _without_copies(given: Sequence[Given]) -> list[Given]:
    """A pattern such as run1.* names one recording several times, which would fit equally."""
    kept: list[Given] = []
    for one in given:
        twins = (i for i, other in enumerate(kept) if _are_equal(one.recording, other.recording))
        if (twin := next(twins, None)) is None:
            kept.append(one)
        else:
            first, path = kept[twin]
            kept[twin] = Given(replace(first, notes=(*first.notes, _COPY)), path)
    return kept


def _are_equal(first: Recording, second: Recording) -> bool:
    return len(first.streams) == len(second.streams) and all(
        np.array_equal(a.samples, b.samples, equal_nan=True)
        for a, b in zip(first.streams, second.streams, strict=True)
    )
