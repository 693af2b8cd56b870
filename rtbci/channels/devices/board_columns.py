"""What the columns of each BrainFlow board hold."""

from functools import cache
from types import ModuleType
from typing import NamedTuple

from rtbci.channels.labels import tidy_label
from rtbci.data import Channel
from rtbci.errors import import_extra

_USUAL_WIRING = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"
# BrainFlow converts to µV, except that it passes on the volts of ANT Neuro's own library.
_IN_VOLTS = ("ant_neuro",)
# These boards may also count the packets of their other sensors, so a gap need not be a loss.
_UNSURE_COUNTERS = ("explore", "muse_s_athena")


class Board(NamedTuple):
    name: str
    id: int
    rate: float
    width: int
    eeg: tuple[int, ...]
    channels: tuple[Channel, ...]
    """One for each EEG column, with its factor to µV."""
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
    """BrainFlow's number for each board, by names such as "cyton_daisy"."""
    ids = {
        board.name.casefold().replace("_board", ""): board.value for board in brainflow().BoardIds
    }
    del ids["no"]
    return ids


@cache
def known_boards() -> tuple[Board, ...]:
    """The boards that deliver EEG."""
    boards = []
    for name, number in board_ids().items():
        told = brainflow().BoardShim.get_board_descr(number)
        if not (eeg := tuple(told.get("eeg_channels", ()))):
            continue
        names = told.get("eeg_names", "")
        labels = [*map(tidy_label, names.split(",")), *[""] * len(eeg)][: len(eeg)]
        scale = 1e6 if name.startswith(_IN_VOLTS) else 1.0
        boards.append(
            Board(
                name,
                number,
                float(told["sampling_rate"]),
                told["num_rows"],
                eeg,
                tuple(Channel(label, "eeg", scale) for label in labels),
                told["timestamp_channel"],
                told["marker_channel"],
                None if name.startswith(_UNSURE_COUNTERS) else told.get("package_num_channel"),
                names.startswith(_USUAL_WIRING),
            )
        )
    return tuple(boards)
