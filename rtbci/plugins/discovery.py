"""Finding plug-ins by name, among the entry points of the installed packages.

A config or a model gives only a name. It can therefore reach no code but that of a package which
the user has installed, and which offers itself under that name.
"""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import Any, Literal

from rtbci.errors import ExtensionError, listing

log = logging.getLogger(__name__)

Kind = Literal["optimizer", "feature", "output"]

# Names stand in lists, flags and feature names, where a space, comma or "=" would split them.
_NAME = re.compile(r"[a-z0-9][a-z0-9_.-]{0,59}")


@dataclass(frozen=True)
class Plugin:
    """One entry point. Its code is not imported until `load`."""

    kind: Kind
    name: str
    package: str
    version: str
    entry_point: EntryPoint

    def __str__(self) -> str:
        return f'{self.kind} "{self.name}" of {self.package} {self.version}'

    def load(self) -> Any:
        with blaming(str(self), "cannot be imported:"):
            return self.entry_point.load()


def plugin_names(kind: Kind, taken: Collection[str]) -> list[str]:
    """The names that plug-ins offer, without those that rtbci has `taken` for itself."""
    return sorted(_installed(kind, frozenset(taken)))


def find_plugin(kind: Kind, name: str, taken: Collection[str]) -> Plugin | None:
    """The plug-in of this name. Raises ExtensionError if several packages claim the name."""
    found = _installed(kind, frozenset(taken)).get(name, [])
    if len(found) > 1:
        raise ExtensionError(
            f"The packages {listing(sorted(p.package for p in found))} each offer the {kind} "
            f'"{name}". Uninstall all but one of them.'
        )
    return found[0] if found else None


@contextmanager
def blaming(
    subject: str, verb: str = "raised", as_error: type[ExtensionError] = ExtensionError
) -> Iterator[None]:
    """Turn whatever other people's code raises into an error that says whose code it was."""
    try:
        yield
    except ExtensionError:
        raise
    except (Exception, SystemExit) as error:
        raise as_error(f"The {subject} {verb} {in_one_line(error)}.") from error


def in_one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"[:400].rstrip(".: ")


def _entry_points(group: str) -> Iterator[EntryPoint]:
    """Like `importlib.metadata.entry_points`, which fails if any package's list is malformed."""
    seen = set()
    for package in distributions():
        try:
            entries = package.entry_points.select(group=group)
            name = re.sub(r"[-_.]+", "-", package.name).casefold() if entries else ""
        except Exception as error:  # Anything can be installed beside rtbci.
            log.debug(
                "Skipping a package whose entry points cannot be read: %s", in_one_line(error)
            )
            continue
        # The first copy of a package on the path is the one that would be imported.
        if name not in seen:
            seen.add(name)
            yield from entries


@cache
def _installed(kind: Kind, taken: frozenset[str]) -> dict[str, list[Plugin]]:
    by_name: dict[str, list[Plugin]] = {}
    for entry in _entry_points(f"rtbci.{kind}s"):
        assert entry.dist
        plugin = Plugin(kind, entry.name.casefold(), entry.dist.name, entry.dist.version, entry)
        if plugin.name in taken:
            log.warning("The %s is ignored, because rtbci has that name itself.", plugin)
        elif not _NAME.fullmatch(plugin.name):
            log.warning('The %s is ignored: a name is letters, digits, "_", "-" and ".".', plugin)
        else:
            by_name.setdefault(plugin.name, []).append(plugin)
    return by_name
