"""`rtbci session` without a folder."""

import queue
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtbci.cli.subcommands.console import announce
from rtbci.console.server import serve
from rtbci.errors import RtbciError
from rtbci.session.reception import Reception

# Windows delivers Ctrl-C only between waits.
_WAIT_SECONDS = 0.2


def choose_participant(session: Callable[..., None], flags: Mapping[str, Any]) -> None:
    """Lead the visit of whoever is chosen on a page. What keeps it from starting is shown there."""
    reception = Reception(Path())
    with serve(reception, flags["port"]) as site, suppress(KeyboardInterrupt):
        announce(site.url, flags["browser"])
        while reception.url is None:
            try:
                folder = reception.chosen.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                continue
            try:
                session(**{**flags, "folder": folder, "port": 0, "browser": reception.hand_over})
            except RtbciError as error:
                if reception.url:
                    raise
                reception.refuse(str(error))
