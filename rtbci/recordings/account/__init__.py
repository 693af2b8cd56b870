"""The account of a recording: what became of each marker, column and stream in it.

An account starts from everything that the recording holds. The steps that use a part of it say so,
and whatever no step claims is listed as left out. So nothing can vanish between two steps.

It holds file names and users' text, and never goes into a model.
"""

import logging
from collections.abc import Iterable
from typing import Any, Self

from rtbci.data import Recording
from rtbci.recordings.account.run_account import RunAccount
from rtbci.recordings.account.wording import run_as_json, summary_lines, warning_lines

__all__ = ["Account", "RunAccount"]

log = logging.getLogger(__name__)


class Account:
    """The account of one or more runs.

    As a context manager, it logs itself on leaving. It does so after an error too, because what
    was left out is often the cause.
    """

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        self.runs = [RunAccount(recording) for recording in recordings]

    @classmethod
    def of_runs(cls, runs: Iterable[RunAccount | None]) -> Self:
        account = cls()
        account.runs = [run for run in runs if run]
        return account

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for line in self.lines():
            log.info("%s", line)
        for warning in self.warnings():
            log.warning("%s", warning)

    def lines(self) -> list[str]:
        """A line each for the markers, the columns, and any streams or parts that are left out."""
        return summary_lines(self.runs)

    def warnings(self) -> list[str]:
        """What looks like a mistake, with the names of the runs."""
        return warning_lines(self.runs)

    def as_json(self) -> dict[str, Any]:
        runs = [run_as_json(run) for run in self.runs]
        return {"lines": self.lines(), "warnings": self.warnings(), "runs": runs}
