"""The set-up on the page: what it offers, and the config that its answers make."""

import contextlib
from collections import Counter
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from rtbci.channels.devices.board_columns import known_boards
from rtbci.channels.streams.roles import candidates, is_named
from rtbci.config.languages import shipped_languages
from rtbci.config.loading import load_config, overridden
from rtbci.config.schema import Config
from rtbci.data import ROLES, Role, StreamInfo
from rtbci.errors import RtbciError
from rtbci.lsl.hosts import is_local, name_at_host
from rtbci.session.amending import amended
from rtbci.session.folder.entries import BoardEntry
from rtbci.session.folder.store import Folder
from rtbci.session.viewer import Message
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.setup import is_task_fixed, without_preset

_CLASSES = {"both-hands": ("left", "right"), "feet": ("feet",)}
_FEEDBACK_PRESETS = ("alpha", "smr", "hbo")
_ANY, _NONE, _STREAM, _BOARD = "any", "none", "stream:", "board:"


class Answers(BaseModel):
    """A signal is "any", "none", "simulated", "stream:NAME" or "board:NAME"."""

    training: Literal["one-hand", "both-hands", "feet", "alpha", "smr", "hbo", "own"] | None
    """With "own", it stays what flags have made it. None, here and in `side`, is unanswered."""
    side: Literal["none", "left", "right"] | None
    movement: Literal["auto", "open", "close"]
    language: str
    minutes: float | None
    eeg: str
    fnirs: str
    port: str = ""


def needs_setup(folder: Folder) -> bool:
    """Whether neither a visit nor a flag has said yet what is trained."""
    config = folder.config
    is_chosen = config.feedback.enabled or "classes" in config.protocol.model_fields_set
    return not (is_chosen or is_task_fixed(folder))


def describe_setup(folder: Folder, equipment: Equipment) -> Message:
    """The present answers, and the options that depend on this computer and its network."""
    answers, infos = _present_answers(folder, equipment), [s.info for s in equipment.capture.found]
    return {
        "answers": answers.model_dump(),
        "isTaskFixed": is_task_fixed(folder),
        "own": ", ".join(() if folder.config.feedback.enabled else folder.config.protocol.classes),
        "blocks": folder.config.protocol.blocks,
        "languages": shipped_languages(),
        "source": equipment.given_source[:2],
        "streams": {role: _streams(role, infos, getattr(answers, role)) for role in ROLES},
        "boards": [] if equipment.given_source else _boards(),
    }


def read_answers(value: Any, folder: Folder) -> tuple[Config, BoardEntry | None]:
    """The folder's config with these answers, and the board to start."""
    try:
        answers = Answers.model_validate(value)
        is_board = answers.eeg.startswith(_BOARD) and answers.training != "hbo"
        name = answers.eeg.removeprefix(_BOARD)
        board = BoardEntry(name=name, serial_port=answers.port.strip()) if is_board else None
    except ValidationError as error:
        raise RtbciError(f"Check the set-up's {error.errors()[0]['loc'][0]}.") from error
    if answers.training is None:
        raise RtbciError("Choose what is trained.")
    if answers.side is None and answers.training not in _FEEDBACK_PRESETS:
        raise RtbciError("Choose the affected side.")
    side = answers.side or "none"
    protocol: dict[str, Any] = {
        "affected_side": side,
        "movement": answers.movement,
        "language": answers.language,
        "visit_minutes": answers.minutes,
    }
    if answers.training == "one-hand" and side == "none":
        raise RtbciError("To train one hand, choose the affected side.")
    classes = (side,) if answers.training == "one-hand" else _CLASSES.get(answers.training)
    if classes and set(classes) != set(folder.config.protocol.classes):
        protocol["prompts"] = {}
    protocol |= {"classes": classes} if classes else {}
    streams: dict[str, Any] = {
        role: {"stream": choice.removeprefix(_STREAM) if choice.startswith(_STREAM) else None}
        for role in ROLES
        for choice in [getattr(answers, role)]
    }
    return amended(_on_preset(answers, folder.config), {"protocol": protocol, **streams}), board


def _on_preset(answers: Answers, old: Config) -> Config:
    """The config with the preset and the modalities that the answers call for."""
    if answers.training in (old.preset, "own") and old.feedback.enabled:
        return old
    if answers.training in _FEEDBACK_PRESETS:
        preset = load_config(answers.training).model_dump(exclude_unset=True)
        return amended(without_preset(old), preset)
    roles = tuple(role for role in ROLES if getattr(answers, role) != _NONE)
    if not roles:
        raise RtbciError("Choose an EEG or an fNIRS signal.")
    modalities = () if len(roles) > 1 and _ANY in (answers.eeg, answers.fnirs) else roles
    is_unsuited = old.feedback.enabled or (old.preset and modalities not in (old.modalities, ()))
    config = without_preset(old) if is_unsuited else old
    return overridden(config, {"modalities": modalities, "feedback": {}})


def _present_answers(folder: Folder, equipment: Equipment) -> Answers:
    config, board = folder.config, folder.participant.board
    protocol, training = config.protocol, "own"
    side = protocol.affected_side
    if config.feedback.enabled:
        training = config.preset if config.preset in _FEEDBACK_PRESETS else "own"
    elif protocol.classes in (("left",), ("right",)) and side in ("none", protocol.classes[0]):
        training, side = "one-hand", protocol.classes[0]
    else:
        training = next((n for n, c in _CLASSES.items() if c == protocol.classes), "own")
    is_simulated = "simulate" in equipment.given_source[:1]
    roles = config.modalities or (("eeg",) if is_simulated else ROLES)
    signals: dict[str, str] = {
        role: _NONE if role not in roles else _STREAM + stream if stream else _ANY
        for role in ROLES
        for stream in [config.modality(role).stream]
    }
    if is_simulated:
        signals = {role: "simulated" if role in roles else _NONE for role in ROLES}
    elif board and not equipment.given_source:
        signals["eeg"] = _BOARD + board.name
    answers: dict[str, str | None] = {"training": training, "side": side, **signals}
    if needs_setup(folder):  # A default would let the wrong hand be trained by oversight.
        is_side_set = "affected_side" in protocol.model_fields_set
        answers |= {"training": None, "side": side if is_side_set else None}
    answers |= {"movement": protocol.movement}
    answers |= {"language": protocol.language, "port": board.serial_port if board else ""}
    return Answers.model_validate(answers | {"minutes": protocol.visit_minutes})


def _streams(role: Role, infos: list[StreamInfo], chosen: str) -> list[Message]:
    """The streams that fit a role. Choosing another computer's as NAME@HOST vouches for it."""
    wanted, options = chosen.removeprefix(_STREAM) if chosen.startswith(_STREAM) else "", {}
    fitting = [i for i in infos if candidates([i], role, None) or is_named(i, wanted or "@")]
    counts = Counter(info.name for info in fitting)
    for info in fitting:
        is_plain = is_local(info) and counts[info.name] == 1 and wanted != name_at_host(info)
        options[info.name if is_plain else name_at_host(info)] = {
            "name": info.name,
            "host": None if is_local(info) else info.hostname,
            "channels": len(info.channels),
            "origin": info.origin,
        }
    if wanted:
        options.setdefault(wanted, {"name": wanted})
    return [{"value": _STREAM + name, **option} for name, option in options.items()]


@cache
def _boards() -> list[str]:
    with contextlib.suppress(RtbciError):  # BrainFlow is an extra
        return sorted(board.name for board in known_boards())
    return []
