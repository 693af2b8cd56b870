"""The one error that users see, and the wording helpers for it."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class RtbciError(ValueError):
    """A problem that the user can fix. The message names the cause and the remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> try:
    ...     rtbci.load_config("eeg", ["windwo=2"])
    ... except rtbci.RtbciError as error:
    ...     print(error)
    There is no config key "windwo". Did you mean "window"? ...
    """


class ExtensionError(RtbciError):
    """A plug-in or a network is missing, or has failed. The message says which one."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message: "a, b and c", cut short after `most`."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]}"
    return words[0] if words else "none"


def suggest(given: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid word, if one is near, and the choices."""
    by_folded = {word.casefold(): word for word in valid}
    near = difflib.get_close_matches(given.casefold()[:100], by_folded, n=1, cutoff=0.5)
    choices = f"Choose from {listing(by_folded.values(), most=24)}."
    return f'Did you mean "{by_folded[near[0]]}"? {choices}' if near else choices


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RtbciError(
            f'{purpose} needs the "{extra}" extra. '
            f'Install it from the rtbci folder with: pip install ".[{extra}]"'
        ) from error
