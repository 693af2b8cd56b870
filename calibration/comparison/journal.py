"""The record of finished cells, from which a comparison resumes.

It is JSON lines: the settings, then one line for each cell. A line that a crash cut short is
ignored, and its cell is computed again.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from calibration.comparison.plan import Cell
from calibration.comparison.scoring import Problem, Score
from calibration.optimizers import optimizer_plugin
from calibration.trials.extensions import read_network
from rtbci.config.schema import Config
from rtbci.errors import RtbciError, listing
from rtbci.features import get_feature
from rtbci.files import read_text, replacing

_NAME = "journal.jsonl"
_WITHOUT_EFFECT = {"commands", "protocol"}


class Journal:
    """Holds results of one set of settings, and for each person of one set of data."""

    def __init__(self, folder: Path, config: Config) -> None:
        self.scores: dict[Cell, Score] = {}
        self._data: dict[str, str] = {}
        self._path = folder / _NAME
        self._settings = _settings(config)
        try:
            if self._path.exists():
                self._load()
            elif folder.exists() and any(not p.name.startswith(".") for p in folder.iterdir()):
                raise RtbciError(f"{folder} holds other files. Give --output a new folder.")
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RtbciError(
                f"Cannot use the folder {folder}: {error.strerror}. Choose another --output."
            ) from error
        if not self.scores:
            with replacing(self._path) as file:
                file.write(json.dumps({"settings": self._settings}).encode())

    def check(self, problem: Problem) -> None:
        if self._data.get(problem.person, problem.data) != problem.data:
            raise RtbciError(
                f"{self._path.parent} holds results for {problem.person} from other data, or from "
                "the runs in another order. Give the same runs, or give --output a new folder."
            )

    def add(self, problem: Problem, cell: Cell, score: Score) -> None:
        entry = {
            "cell": cell._asdict(),
            "data": problem.data,
            "score": score._asdict(),
            "plugin": _plugin_of(cell),
        }
        try:
            with self._path.open("ab") as file:
                # The line break comes first, so that a torn line cannot swallow this one.
                file.write(f"\n{json.dumps(entry)}".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RtbciError(
                f"Cannot write {self._path}: {error.strerror}. Check the free space. The same "
                "command then resumes."
            ) from error
        self.scores[cell] = score

    def _load(self) -> None:
        try:
            header, *entries = _whole_lines(self._path)
            before = dict(header["settings"])
            for entry in entries:
                cell = Cell(**entry["cell"])
                if entry.get("plugin") != _plugin_of(cell):
                    continue  # Its optimizer has another version now, so it is computed again.
                self.scores[cell], self._data[cell.person] = Score(**entry["score"]), entry["data"]
        except (ValueError, KeyError, TypeError) as error:
            raise RtbciError(
                f"{self._path} is damaged, or not from this rtbci. Give --output a new folder."
            ) from error
        changes = [
            f"{key} was {before.get(key, 'unset')} and is now {self._settings.get(key, 'unset')}"
            for key in before | self._settings
            if before.get(key, "null") != self._settings.get(key, "null")
        ]
        if changes and self.scores:
            raise RtbciError(
                f"{self._path.parent} holds results of other settings: {listing(changes, most=4)}. "
                "Restore them, or give --output a new folder."
            )


def _whole_lines(path: Path) -> Iterator[Any]:
    for line in path.read_bytes().splitlines():
        try:
            yield json.loads(line)
        except ValueError:
            continue


def _settings(config: Config) -> dict[str, str]:
    table = config.model_dump(mode="json", exclude=_WITHOUT_EFFECT)
    # The order of the classes breaks ties, so it is part of the settings.
    table["classes"] = list(table["classes"].items())
    for role in config.modalities:
        if isinstance(path := config.modality(role).channel_map, str):
            content = read_text(Path(path).expanduser(), "channel map").encode()
            table[role]["channel_map"] = _digest(content)
        if network := config.modality(role).network:
            table[role]["network"] = _digest(read_network(network))
    names = (name for role in config.modalities for name in config.modality(role).features)
    plugins = filter(None, (get_feature(name).plugin for name in names))
    versions = {"rtbci": version("rtbci")} | {plugin.package: plugin.version for plugin in plugins}
    return dict(_flattened(table)) | versions


def _digest(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()[:16]}"


def _plugin_of(cell: Cell) -> str | None:
    plugin = optimizer_plugin(cell.optimizer)
    return f"{plugin.package} {plugin.version}" if plugin else None


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)
