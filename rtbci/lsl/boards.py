"""Putting a BrainFlow board on Lab Streaming Layer."""

import logging
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pylsl

from rtbci.channels.devices.board_columns import Board, board_ids, brainflow, known_boards
from rtbci.channels.labels import label_key, tidy_label
from rtbci.channels.streams.stream_header import check_limits
from rtbci.data import Floats, Origin, StreamInfo
from rtbci.errors import RtbciError, listing, suggest
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.steady_clock import SteadyClock

log = logging.getLogger(__name__)

PLAYBACK = "playback_file"
_RELAYS = (PLAYBACK, "streaming")
"""These pass on the samples of another board, their `master_board`."""
_TICK = 0.005
_START_SECONDS, _SILENT_SECONDS = 15.0, 5.0
_RATE_CHECK_SECONDS, _RATE_SLACK = 10.0, 0.2
_ORIGINS: dict[str, Origin] = {PLAYBACK: "file", "synthetic": "simulator"}
_RATE_SETTERS = ("ant_neuro", "explore")
"""These take the command "sampling_rate:500"."""
_FASTEST_WIFI_RATES = {"cyton_wifi": 16_000, "cyton_daisy_wifi": 16_000, "ganglion_wifi": 25_600}
"""OpenBCI's command "~N" halves this rate N times. Over the dongle, the rate cannot change."""

_Arrival = tuple[Floats, float]
"""BrainFlow's rows, of shape (columns, samples), and when they arrived."""


def stream_board(
    name: str,
    settings: Sequence[str] = (),
    labels: Sequence[str] | None = None,
    stream_name: str | None = None,
    stop: threading.Event | None = None,
    *,
    commands: Sequence[str] = (),
    rate: float | None = None,
) -> None:
    """Send the board's EEG columns in µV until stopped, or until its file ends.

    Parameters
    ----------
    settings
        "KEY=VALUE" for the fields of BrainFlow's `BrainFlowInputParams`.
    labels
        The EEG columns' labels, in place of BrainFlow's. An empty one leaves its column out.
    commands
        These are sent in order with BrainFlow's `config_board`, before the stream starts.
    rate
        The sampling rate, where it is neither the board's usual one nor plain from `commands`.
    """
    name = _board_name(name)
    parameters = _parameters(settings)
    board = _source(name, parameters)
    board = board._replace(rate=_rate_after(commands, name, board) if rate is None else rate)
    if not board.rate >= 1:
        raise RtbciError(f"A sampling rate is at least 1 Hz, not {board.rate:g}.")
    check_limits(f"The board {name}", len(board.eeg), board.rate)
    columns, info = _describe(board, labels, stream_name or board.name, parameters)
    info = replace(info, origin=_ORIGINS.get(name) or _ORIGINS.get(board.name, "live"))
    with _session(name, parameters, commands) as shim:
        outlet, clock = open_outlet(info, "float32"), SteadyClock(board.rate)
        log.info(
            'Streaming "%s" at %g Hz: %s. Ctrl-C stops.',
            *(info.name, info.rate, listing((c.label for c in info.channels), most=32)),
        )
        chunks = _chunks(shim, name, stop or threading.Event())
        for rows, now in _with_rate_checked(chunks, board.rate):
            counter = None if board.counter is None else rows[board.counter]
            microvolts = rows[columns].T * (board.channels[0].scale or 1.0)
            times = clock.stamp(len(microvolts), now, counter)
            outlet.push_chunk(np.ascontiguousarray(microvolts, np.float32), times.tolist())


def _chunks(shim: Any, name: str, stop: threading.Event) -> Iterator[_Arrival]:
    due = pylsl.local_clock() + _START_SECONDS
    while not stop.is_set():
        time.sleep(_TICK)
        rows, now = shim.get_board_data(), pylsl.local_clock()
        if rows.shape[1]:
            yield rows, now
            due = now + _SILENT_SECONDS
        elif now > due and name == PLAYBACK:
            log.info("The file has ended.")
            return
        elif now > due:
            raise RtbciError(
                f"The board {name} sends nothing. Check its battery and its link, and start "
                "this command again."
            )


def _with_rate_checked(chunks: Iterator[_Arrival], rate: float) -> Iterator[_Arrival]:
    """Warn once if the board is far from its rate, as after a command that we do not know."""
    start, count = None, 0
    for rows, now in chunks:
        yield rows, now
        if start is None:
            start = now
            continue
        count += rows.shape[1]
        if now - start >= _RATE_CHECK_SECONDS:
            if abs(count / (now - start) / rate - 1) > _RATE_SLACK:
                log.warning(
                    "The board delivers %.0f samples a second, not %g. If that is its rate, start "
                    "again with --rate. If not, samples are being lost: check its link.",
                    *(count / (now - start), rate),
                )
            break
    yield from chunks


def _rate_after(commands: Sequence[str], name: str, board: Board) -> float:
    """BrainFlow goes on reporting a board's usual rate after a command has changed it."""
    rate = board.rate
    for command in commands:
        given = re.fullmatch(r"sampling_rate: *([0-9]{1,6})", command.strip())
        if given and name.startswith(_RATE_SETTERS):
            rate = float(given[1])
        if (halvings := re.findall("~([0-7])", command)) and name in _FASTEST_WIFI_RATES:
            rate = _FASTEST_WIFI_RATES[name] / 2 ** int(halvings[-1])
    return rate


def _board_name(typed: str) -> str:
    """Our name for a board, from any spelling of BrainFlow's name or from its number."""
    folded = re.sub(r"[ _-]|board", "", typed.casefold())
    for name, number in board_ids().items():
        if typed.strip() == str(number) or folded in (
            name.replace("_", ""),
            name.split("_file")[0],
        ):
            return name
    choices = [*(board.name for board in known_boards()), *_RELAYS]
    raise RtbciError(f'BrainFlow has no board "{typed}". {suggest(typed, choices)}')


def _parameters(settings: Sequence[str]) -> Any:
    parameters = brainflow().BrainFlowInputParams()
    fields = vars(parameters)
    for setting in settings:
        typed, equals, value = (part.strip() for part in setting.partition("="))
        key = typed.casefold().replace("-", "_")
        if not equals or key not in fields:
            raise RtbciError(
                f'--set takes KEY=VALUE, such as serial_port=COM3, not "{setting}". '
                f"{suggest(key, fields)}"
            )
        if key == "master_board":
            fields[key] = board_ids()[_board_name(value)]
        elif isinstance(fields[key], str):
            fields[key] = value
        elif re.fullmatch("[0-9]{1,9}", value):
            fields[key] = int(value)
        else:
            raise RtbciError(f'{key} is a whole number, not "{value[:40]}".')
    return parameters


def _source(name: str, parameters: Any) -> Board:
    """The board whose layout the samples have."""
    number = parameters.master_board if name in _RELAYS else board_ids()[name]
    board = next((board for board in known_boards() if board.id == number), None)
    if board is None and name in _RELAYS:
        raise RtbciError(f"Say whose EEG {name} passes on, as in --set master_board=cyton.")
    if board is None:
        raise RtbciError(f"The board {name} has no EEG channel. Choose one that has.")
    if name == PLAYBACK:
        _check_playable(Path(parameters.file), board)
    return board


def _check_playable(path: Path, board: Board) -> None:
    """BrainFlow would play another board's file as nothing, without a word."""
    try:
        with path.open("rb") as file:
            width = len(re.split(rb"[\t,]", file.readline(1 << 16).strip()))
    except OSError as error:
        raise RtbciError(
            f'Cannot play "{path}": {error.strerror}. Give the file with --set file=PATH.'
        ) from error
    if width != board.width:
        raise RtbciError(
            f"{path} has {width} columns, but BrainFlow writes {board.width} for {board.name}. "
            "Check master_board, and that BrainFlow wrote the file."
        )


def _describe(
    board: Board, labels: Sequence[str] | None, name: str, parameters: Any
) -> tuple[list[int], StreamInfo]:
    """The columns to send, and the stream that they make."""
    if labels is None:
        labels = [channel.label or f"ch{n}" for n, channel in enumerate(board.channels, 1)]
        if board.is_wired_freely:
            log.warning("These labels assume the usual wiring. If yours differs, give --labels.")
    used = [label for label in map(label_key, labels) if label]
    if len(labels) != len(board.eeg) or not 0 < len(used) == len(set(used)):
        raise RtbciError(
            f"--labels must name the {len(board.eeg)} EEG inputs of {board.name} in order, each "
            f"once; it has {listing(labels, most=32)}. Leave a name empty for an unused input."
        )
    kept = {
        column: replace(channel, label=tidy_label(label), scale=1.0)
        for column, channel, label in zip(board.eeg, board.channels, labels, strict=True)
        if label_key(label)
    }
    unit = parameters.serial_number or parameters.mac_address or parameters.serial_port
    source_id = f"brainflow-{board.name}-{unit or parameters.ip_address or name}"
    return list(kept), StreamInfo(name, "EEG", board.rate, tuple(kept.values()), source_id)


@contextmanager
def _session(name: str, parameters: Any, commands: Sequence[str]) -> Iterator[Any]:
    library = brainflow()
    shim = library.BoardShim(board_ids()[name], parameters)
    try:
        shim.prepare_session()
        for command in commands:
            _configure(shim, name, command)
        shim.start_stream()
        yield shim
    except library.BrainFlowError as error:
        raise RtbciError(
            f"Cannot use the board {name}: {error}. Check that it is on and that no other program "
            "holds it, and say where it is, as in --set serial_port=COM3 or --set mac_address=..."
        ) from error
    finally:
        # Without this the board goes on sending, and some must then be switched off and on.
        with suppress(library.BrainFlowError):
            shim.release_session()


def _configure(shim: Any, name: str, command: str) -> None:
    try:
        answer = shim.config_board(command)
    except brainflow().BrainFlowError as error:
        refusal = str(error)
    except UnicodeDecodeError:  # A Cyton may answer with stray bytes, and BrainFlow decodes them.
        answer = refusal = ""
    else:
        refusal = answer if answer.startswith("Failure") else ""  # This is how OpenBCI refuses.
    if refusal:
        raise RtbciError(
            f'The board {name} refused --config "{command}": {refusal.strip("$ .")}. See '
            "BrainFlow's page on this board for the commands that it takes."
        )
    log.info('Sent "%s" to the board. %s', command, answer.strip("$ \r\n"))
