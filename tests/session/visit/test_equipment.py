import numpy as np
import pytest

from rtbci import RtbciError
from rtbci.session.folder.store import Folder
from rtbci.session.visit.daemon import Device
from rtbci.session.visit.equipment import Equipment
from rtbci.simulator import Simulation
from rtbci.simulator.live import stream_live
from rtbci.wire.messages import DEFAULT_ADDRESS
from tests.support.programs import printed, wait_for
from tests.support.senders import in_background


def test_a_simulated_signal_stays_off_the_devices_address_and_out_of_a_real_record(tmp_path):
    with Folder.locked(tmp_path) as folder, Equipment(folder, Device()) as equipment:
        assert equipment.address == DEFAULT_ADDRESS
        with in_background(stream_live, Simulation(modalities=["eeg"], channels=2), follow=True):
            wait_for(lambda: not equipment.problem())
            assert equipment.address != DEFAULT_ADDRESS
            folder.participant.simulated = False
            assert "real person's" in equipment.problem()


def test_a_board_that_plays_a_file_is_no_person(tmp_path):
    from brainflow import BoardShim, DataFilter

    rows = np.random.default_rng(0).normal(size=(BoardShim.get_num_rows(0), 60 * 250))
    rows[0], rows[BoardShim.get_timestamp_channel(0)] = (
        np.arange(15000) % 256,
        np.arange(15000) / 250,
    )
    DataFilter.write_file(rows, str(tmp_path / "eeg.csv"), "w")
    board = ["board", "playback", "--set=master_board=cyton", f"--set=file={tmp_path / 'eeg.csv'}"]
    with Folder.locked(tmp_path) as folder, Equipment(folder, Device(), board) as equipment:
        folder.participant.simulated = False
        wait_for(lambda: "played from a file" in equipment.problem())
        assert equipment.address != DEFAULT_ADDRESS


def test_a_board_that_does_not_start_says_why(tmp_path):
    with (
        Folder.locked(tmp_path) as folder,
        Equipment(folder, Device(), ["board", "cytn"]) as equipment,
    ):
        wait_for(lambda: equipment.keep_sending() or 'Did you mean "cyton"' in equipment.problem())


@pytest.mark.parametrize("flag", ["--board=synthetic", "--serial=COM9", "--stream=eeg=Amp"])
def test_simulating_takes_no_hardware(tmp_path, flag):
    with pytest.raises(RtbciError, match="stays on this machine"):
        printed("session", tmp_path / "new", "--simulate", flag)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--serial={}/no-port", "Cannot open the serial port"),
        ("--osc=127.0.0.1", "--osc takes a HOST:PORT"),
        ("--keys={}", "is missing"),
    ],
)
def test_a_device_that_cannot_be_reached_is_refused_before_the_visit(tmp_path, flag, message):
    with pytest.raises(RtbciError, match=message):
        printed("session", tmp_path / "new", "--no-browser", flag.format(tmp_path))
    assert not (tmp_path / "new").exists()
