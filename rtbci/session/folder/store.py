"""Reading and writing a participant's folder. Each file is replaced whole, or only appended to.

Windows cannot replace a file that another program has open. So a new version is written beside
the file, as visit.newer.json, and then takes its place. Where that fails it stays, and counts as
the file until a later try succeeds.
"""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Self, TypeVar

from filelock import FileLock, Timeout
from pydantic import ValidationError

from rtbci.config.loading import overridden
from rtbci.config.schema import Config
from rtbci.config.toml_file import toml_value
from rtbci.decoding.model import Model
from rtbci.decoding.model_file import save_model
from rtbci.errors import RtbciError
from rtbci.files import read_text, replacing
from rtbci.service.options import load_adjusted
from rtbci.session.folder.entries import (
    LAB_MODEL,
    VERSION,
    Entry,
    Participant,
    RunEntry,
    Sham,
    Visit,
    now,
)

log = logging.getLogger(__name__)

_PARTICIPANT, _VISIT, _SHAM, _LOCK = "participant.json", "visit.json", "sham.json", ".lock"
_VISIT_NAME = re.compile(r"visit-[0-9]{3,}")
_RESUME_WITHIN = timedelta(hours=4)

AnyEntry = TypeVar("AnyEntry", bound=Entry)


class Folder:
    """One participant's visits, oldest first."""

    def __init__(self, path: Path, participant: Participant, visits: list[Visit]) -> None:
        self.path, self.participant, self.visits = path, participant, visits

    @classmethod
    def read(cls, path: Path) -> Self:
        """Open a folder without locking it. A session may be writing to it meanwhile."""
        if not is_participant_folder(path):
            raise RtbciError(
                f"{path} holds no {_PARTICIPANT}. Give a folder that `rtbci session` has made."
            )
        participant, visits = _read(path / _PARTICIPANT, Participant), []
        for child in path.iterdir():
            if _VISIT_NAME.fullmatch(child.name) and (child / _VISIT).exists():
                visits.append(_read(child / _VISIT, Visit))
                if visits[-1].name != child.name:
                    raise RtbciError(f"{child} holds {visits[-1].name}. Give it its name back.")
        return cls(path, participant, sorted(visits, key=lambda visit: visit.number))

    @classmethod
    @contextmanager
    def locked(cls, path: Path) -> Iterator[Self]:
        """Open or make a folder. The system lifts the lock if this process is killed."""
        lock = FileLock(path / _LOCK, blocking=False)
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout as error:
            raise RtbciError(
                f"Another session is using {path}. Go on in its page, or end it with Ctrl-C."
            ) from error
        except OSError as error:
            raise RtbciError(
                f"Cannot use {path} as a folder: {error.strerror}. Choose another."
            ) from error
        try:
            for held in (path / _PARTICIPANT, path / _SHAM, *path.glob(f"*/{_VISIT}")):
                _catch_up(held)
            is_new = not any(path.glob(_PARTICIPANT)) and not any(path.glob(f"*/{_VISIT}"))
            yield cls(path, Participant(), []) if is_new else cls.read(path)
        finally:
            lock.release()

    @property
    def config(self) -> Config:
        return overridden(Config(), self.participant.config)

    @property
    def command_settings(self) -> list[str]:
        """What a daemon is told, beyond its model."""
        chosen = self.participant.config.get("commands", {}) | {"mode": "cued"}
        # An older model may take a class such as "ruhe" for a movement.
        if others := sorted(set(self.config.protocol.rest_classes) - {"rest"}):
            chosen = {"rest_classes": ["rest", *others]} | chosen
        return [f"commands.{k}={toml_value(v)}" for k, v in chosen.items() if v != "auto"]

    def todays_visit(self) -> Visit:
        """The visit that was interrupted a short while ago, or else a new one."""
        last = self.visits[-1] if self.visits else None
        if last and not last.ended:
            active = last.runs[-1].started if last.runs else last.started
            if now() - active < _RESUME_WITHIN:
                return last
        visit = Visit(number=last.number + 1 if last else 1)
        while (self.path / visit.name).exists() and any((self.path / visit.name).glob("*.xdf")):
            visit.number += 1
        self.visits.append(visit)
        return visit

    def recording(self, visit: Visit, run: RunEntry) -> Path:
        return self.path / visit.name / run.file

    def load_model(self, file: str) -> Model:
        """Load a model with the settings that this folder's daemon gets."""
        return load_adjusted(self.path / file, self.command_settings)

    def readable_model(self, file: str | None) -> Model | None:
        """A model that was moved away or damaged costs only what needs it."""
        try:
            return self.load_model(file) if file else None
        except RtbciError as error:
            log.warning("Going on without %s. %s", file, error)
            return None

    def latest_model(self) -> Model | None:
        files = [training.model for visit in self.visits for training in visit.trainings]
        return next(filter(None, map(self.readable_model, reversed(files))), None)

    def add_model(self, visit: Visit, model: Model) -> str:
        """Write a model, and give its name in the folder."""
        file = f"{visit.name}/model-{len(visit.trainings) + 1}.rtbci"
        save_model(model, self.path / file)
        return file

    def add_report(self, visit: Visit, write: Callable[[Path], None]) -> str | None:
        """Have a model's report written, and give its name in the folder."""
        file = f"{visit.name}/report-{len(visit.trainings) + 1}.html"
        try:
            write(self.path / file)
        except Exception as error:  # the participant is waiting, and the model is sound
            log.warning("Going on without %s. %r", file, error)
            return None
        return file

    def read_report(self, file: str) -> str:
        if not any(file == training.report for v in self.visits for training in v.trainings):
            raise RtbciError("This folder has no such report.")
        return read_text(self.path / file, "report")

    def read_lab(self) -> Model | None:
        return self.readable_model(LAB_MODEL) if (self.path / LAB_MODEL).exists() else None

    def save_lab(self, lab: Model) -> None:
        save_model(lab, self.path / LAB_MODEL)

    def read_sham(self) -> Sham | None:
        return _read(self.path / _SHAM, Sham) if (self.path / _SHAM).exists() else None

    def save_sham(self, sham: Sham) -> None:
        _write(self.path / _SHAM, sham)

    def save_participant(self) -> None:
        _write(self.path / _PARTICIPANT, self.participant)

    def save(self, visit: Visit) -> None:
        """A visit in which nothing was recorded leaves no trace."""
        if visit.runs or visit.test_movements or visit.note or (self.path / visit.name).exists():
            _write(self.path / visit.name / _VISIT, visit)


def is_participant_folder(path: Path) -> bool:
    return (path / _PARTICIPANT).exists()


def _read(path: Path, kind: type[AnyEntry]) -> AnyEntry:
    try:
        text = read_text(_newer(path), "record")
    except RtbciError:
        text = read_text(path, "record")
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        mistakes = {".".join(map(str, e["loc"])): e for e in error.errors()}
        if "version" in mistakes:
            raise RtbciError(
                f"{path} has format version {mistakes['version']['input']}, and this rtbci reads "
                f"up to {VERSION}. Install a newer one."
            ) from error
        place, mistake = next(iter(mistakes.items()))
        raise RtbciError(
            f"{path} is damaged{place and ' at '}{place}: {mistake['msg']}. "
            "Correct it, or restore it from a backup."
        ) from error


def _write(path: Path, entry: Entry) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise RtbciError(f"Cannot make {path.parent}: {error.strerror}. Check the disk.") from error
    with replacing(_newer(path) if path.exists() else path) as file:
        file.write(entry.model_dump_json(indent=1).encode() + b"\n")
    _catch_up(path)


def _newer(path: Path) -> Path:
    return path.with_suffix(".newer.json")


def _catch_up(path: Path) -> None:
    with suppress(OSError):
        _newer(path).replace(path)
