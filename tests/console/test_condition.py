from playwright.sync_api import expect

from rtbci import save_model
from rtbci.console import serve_console
from rtbci.recordings.xdf_writer import write_recording
from rtbci.wire.addresses import free_address
from tests.support.faults import dead, gain, hum, spoiled
from tests.support.people import eeg_model, eeg_session


def test_the_console_names_a_lost_electrode_and_what_is_absorbed(rtbci, open_page, tmp_path):
    labels, address = eeg_model().required_channels, free_address()
    recording = spoiled(spoiled(eeg_session(1, trials=40), labels, gain(6)), labels, hum(400))
    write_recording(spoiled(recording, labels[:1], dead, 5), tmp_path / "a.xdf")
    save_model(eeg_model(), tmp_path / "model")
    with serve_console(address) as site:
        page = open_page(site.url)
        expect(page.locator("#condition")).to_be_hidden()
        rtbci(
            "replay",
            tmp_path / "a.xdf",
            "-m",
            tmp_path / "model",
            "--speed=3",
            "--publish",
            address,
        )
        expect(page.locator("#detail")).to_contain_text(f"without {labels[0]}")
        expect(page.locator("#state")).to_have_text("Running")
        expect(page.locator("#notices")).to_contain_text("flat or railed. Expect that to cost")
        expect(page.locator("#condition")).to_contain_text("times as large as at calibration")
        expect(page.locator("#condition")).to_contain_text("Mains hum of up to 4")
