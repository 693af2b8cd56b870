import mne
import numpy as np
import pytest

from rtbci.channels.devices.biosemi import CAPS
from rtbci.channels.maps.channel_map import describe_columns
from rtbci.config.signals import EegConfig
from rtbci.decoding.model import Layout
from rtbci.decoding.stream.binding import bind
from tests.support.lab_files import info
from tests.support.rig import make_model

EXTRAS = [*(f"EXG{i}" for i in range(1, 9)), "Status"]


def pins(count, per_bank=32):
    return [f"{'ABCDEFGH'[i // per_bank]}{i % per_bank + 1}" for i in range(count)]


def placed(labels, **settings):
    columns = describe_columns(info(channels=labels), "eeg", EegConfig(**settings))
    return {own: c.label for own, c in zip(labels, columns, strict=True) if c.kind == "eeg"}


@pytest.mark.parametrize(
    ("count", "c3", "cz", "c4"),
    [(32, "A8", "A32", "A23"), (64, "A13", "B16", "B18"), (128, "D19", "A1", "B22")],
)
def test_biosemis_pins_get_the_positions_of_its_caps(count, c3, cz, c4):
    found = placed(pins(count) + EXTRAS)
    assert (found[c3], found[cz], found[c4]) == ("C3", "Cz", "C4")
    assert list(found) == pins(count)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("count", [128, 160, 256])
def test_each_pin_is_named_after_a_position_near_it(count):
    def directions(montage, names):
        points = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
        return np.array([points[name] for name in names])

    sites = CAPS[count].split()
    own, named = directions(f"biosemi{count}", pins(count)), directions("standard_1005", sites)
    assert len(set(sites)) == count
    assert min(np.corrcoef(own[:, axis], named[:, axis])[0, 1] for axis in range(3)) > 0.95


def test_other_banks_are_only_kept_from_passing_for_positions():
    assert placed(pins(40, per_bank=10))["C3"] == "pin C3"
    assert placed(pins(32))["A8"] == "A8"
    ordinary = ["A1", "A2", "C1", "C2", "C3", "C4", "C5", "C6", "F1", "F2", "F3", "F4"]
    assert list(placed(ordinary).values()) == ordinary
    assert placed(ordinary + pins(64)[32:])["C3"] == "C3"
    for labels in (pins(128)[64:], pins(96)[64:], pins(68), pins(16, per_bank=4)):
        assert placed(labels)["C3"] == "pin C3"
    assert placed([f"{pin[0]} {pin[1:]}" for pin in pins(128)])["D 19"] == "C3"
    assert placed([*pins(128), "Nz", "TP9"])["D19"] == "C3"


def test_the_config_may_speak_of_pins_or_of_positions():
    cap = pins(128) + EXTRAS
    assert placed(cap, channels=("C3", "D19", "EXG1"))["C3"] == "C3"
    assert "EXG1" in placed(cap, eog=("EXG1",))
    assert placed(cap, channels=("C3", "C4"))["D19"] == "C3"
    assert not {"A1", "B22"} & set(placed(cap, exclude=("A1", "C4")))
    assert placed(cap, channel_map=({"column": 5, "label": "C3"},)) == {"A5": "C3"}


def test_external_inputs_are_eeg_only_if_nothing_else_is():
    assert list(placed(["C3", "C4", "Cz", "EX1", "EXG 2"])) == ["C3", "C4", "Cz"]
    assert list(placed(EXTRAS)) == EXTRAS[:8]


def test_a_model_finds_its_positions_among_pins(caplog):
    cap = info("pins", channels=pins(128), rate=200)
    (released,) = make_model().inputs
    current = released.model_copy(
        update={"layout": Layout(declared=("C3", "C4"), channels=released.channels)}
    )
    assert [pins(128)[column] for column in bind(current, cap).columns] == ["D19", "B22"]
    assert not caplog.text
    assert [pins(128)[column] for column in bind(released, cap).columns] == ["C3", "C4"]
    assert "Calibrate again" in caplog.text
