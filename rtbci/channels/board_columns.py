"""What the columns of each BrainFlow board hold."""

from functools import cache
from types import ModuleType
from typing import NamedTuple

from rtbci.channels.labels import tidy_label
from rtbci.data import Channel
from rtbci.errors import import_extra

_USUAL_WIRING = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"


class Board(NamedTuple):
    name: str
    id: int
    rate: float
    width: int
    eeg: tuple[int, ...]
    channels: tuple[Channel, ...]
    time: int
    marker: int
    counter: int | None
    is_wired_freely: bool
    """Its inputs go to any electrodes, so BrainFlow's labels are only a convention."""


def brainflow() -> ModuleType:
    module = import_extra("brainflow", "brainflow", "A BrainFlow board or file")
    module.BoardShim.disable_board_logger()
    return module


def board_ids() -> dict[str, int]:
    """By names such as "cyton_daisy"."""
    ids = {
        board.name.casefold().replace("_board", ""): board.value for board in brainflow().BoardIds
    }
    del ids["no"]
    return ids


@cache
def known_boards() -> tuple[Board, ...]:
    """Those that deliver EEG."""
    boards = []
    for name, number in board_ids().items():
        told = brainflow().BoardShim.get_board_descr(number)
        if not (eeg := tuple(told.get("eeg_channels", ()))):
            continue
        names = told.get("eeg_names", "")
        labels = [*map(tidy_label, names.split(",")), *[""] * len(eeg)][: len(eeg)]
        boards.append(
            Board(
                name,
                number,
                float(told["sampling_rate"]),
                told["num_rows"],
                eeg,
                tuple(Channel(label, "eeg", 1.0) for label in labels),
                told["timestamp_channel"],
                told["marker_channel"],
                told.get("package_num_channel"),
                names.startswith(_USUAL_WIRING),
            )
        )
    return tuple(boards)
