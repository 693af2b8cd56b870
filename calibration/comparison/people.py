"""Who is compared, and which files are their runs.

Patterns are expanded here and not by the shell, so that one command works in every shell.
"""

# pathlib cannot glob an absolute pattern.
# ruff: noqa: PTH207

import glob
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from rtbci.data import ROLES
from rtbci.errors import RtbciError, listing
from rtbci.files import ways_to_split
from rtbci.recordings.bids import people_in
from rtbci.recordings.pairing.heard import Given
from rtbci.recordings.pairing.partners import find_partners, only_role
from rtbci.recordings.readers import read_recordings

People = dict[str, tuple[Path, ...]]

_PERSON = "{person}"
_ALTERNATIVES = re.compile(r"\{([^{}]*,[^{}]*)\}")
_WILDCARDS = {"*": "([^/]*)", "?": "([^/])"}
_MOST_ALTERNATIVES = 1000


def find_people(arguments: Sequence[str]) -> People:
    """Read arguments of the form [NAME=]PATTERN.

    A pattern may hold `*`, `?`, `{a,b}` and `{person}`, which matches the part of a path that
    names a person. Files that get the same name are one person's runs. With neither a name nor
    `{person}`, each file or folder is a person, and the root of a BIDS data set is all of its
    people. Two patterns with a + between them pair the files in which their wildcards agree.
    """
    named = [pair for argument in arguments for pair in _named_paths(argument)]
    unnamed = {path for name, path in named if not name}
    stems_differ = len({path.stem for path in unnamed}) == len(unnamed)
    people: dict[str, list[Path]] = {}
    for name, path in named:
        own = path.stem if stems_differ and path.stem else path.as_posix()
        people.setdefault(name or own, []).append(path.absolute())
    return {name: tuple(dict.fromkeys(paths)) for name, paths in people.items()}


def with_halves_joined(people: People) -> People:
    """Where each file was taken for a person, make one person of a run's EEG and fNIRS files."""
    files = {str(paths[0]): name for name, paths in people.items() if len(paths) == 1}
    if len(files) < len(people) or len({Path(file).suffix.lower() for file in files}) < 2:
        return people
    given = [Given(run, file) for file in files for run in read_recordings(file)]
    if not {only_role(one.recording) for one in given} >= set(ROLES):
        return people
    joined = dict(people)
    for pair in find_partners(given):
        joined[files[pair.eeg.label]] = (Path(pair.eeg.label), Path(pair.fnirs.label))
        joined.pop(files[pair.fnirs.label], None)
    stems = {paths[0].stem: paths for paths in joined.values()}
    return stems if len(stems) == len(joined) else joined


def _named_paths(argument: str) -> Iterator[tuple[str, Path]]:
    name, equals, pattern = argument.partition("=")
    if not equals or re.search(r"[/\\]", name) or glob.glob(glob.escape(argument)):
        name, pattern = "", argument
    if _PERSON in name and _PERSON not in pattern:
        raise RtbciError(f'"{argument}" has {_PERSON} in its name only. Put it in the path too.')
    alternatives = list(islice(_alternatives(pattern), _MOST_ALTERNATIVES + 1))
    if len(alternatives) > _MOST_ALTERNATIVES:
        raise RtbciError(f'"{argument}" has over {_MOST_ALTERNATIVES} alternatives. Use * instead.')
    for alternative in alternatives:
        matches = list(_matches(alternative).values()) if alternative else []
        if not matches and len(alternatives) == 1:
            matches = _pairs(alternative)
        if not matches:
            raise RtbciError(
                f'No file matches "{alternative}". Check the path. People are given as in '
                f'"data/{_PERSON}_run*.xdf", or as NAME=FILE once for each run.'
            )
        for person, path in matches:
            if not person and not name and (people := people_in(path)):
                yield from ((who, run) for who, runs in people.items() for run in runs)
            else:
                yield (name.strip() or _PERSON).replace(_PERSON, person), path


def _alternatives(pattern: str) -> Iterator[str]:
    braces = _ALTERNATIVES.search(pattern)
    if not braces or glob.glob(glob.escape(pattern)):
        yield pattern
        return
    for choice in braces[1].split(","):
        yield from _alternatives(pattern[: braces.start()] + choice + pattern[braces.end() :])


def _pairs(pattern: str) -> list[tuple[str, Path]]:
    """The matches of "EEG+FNIRS" or "EEG+FNIRS@SECONDS", each as one path."""
    for first, second, offset in ways_to_split(pattern):
        if (eeg := _matches(first)) and (fnirs := _matches(second)):
            if lone := [
                path for key, (_, path) in (eeg | fnirs).items() if (key in eeg) != (key in fnirs)
            ]:
                raise RtbciError(
                    f'In "{pattern}", the other side of the + has no file for {listing(lone)}. '
                    "Each wildcard must stand for the same text on both sides."
                )
            at = "" if offset is None else f"@{offset:f}"
            return [
                (person, Path(f"{path.absolute()}+{fnirs[key][1].absolute()}{at}"))
                for key, (person, path) in eeg.items()
            ]
    return []


def _matches(pattern: str) -> dict[tuple[str, ...], tuple[str, Path]]:
    """Each path that fits, with the text of {person} in it, by the texts of all the wildcards."""
    if pattern.startswith(("~/", "~\\")):
        pattern = str(Path.home() / pattern[2:])
    pattern = Path(pattern).as_posix()
    expression = ""
    for part in re.split(r"(\{person\}|\*|\?)", pattern):
        if part == _PERSON:
            expression += "(?P=person)" if "(?P<person>" in expression else "(?P<person>[^/]+?)"
        else:
            expression += _WILDCARDS.get(part, re.escape(part))
    found = glob.glob(re.sub(r"\*+", "*", pattern.replace("[", "[[]").replace(_PERSON, "*")))
    return {
        match.groups(): (match.groupdict().get("person", ""), path)
        for path in sorted(map(Path, found))
        if (match := re.fullmatch(expression, path.as_posix(), re.IGNORECASE))
    }
