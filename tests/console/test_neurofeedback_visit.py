"""A visit of neurofeedback, with real processes and a browser, in real time."""

import json

from playwright.sync_api import expect

from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.browser import (
    PATIENT,
    assert_presentable,
    resuming,
    showing,
)
from tests.support.programs import settings

LISTEN = """() => {
    const set = AudioParam.prototype.setTargetAtTime;
    window.heard = new Set();
    AudioParam.prototype.setTargetAtTime = function (volume, ...rest) {
        heard.add(volume > 0);
        return set.call(this, volume, ...rest);
    };
}"""


def test_a_simulated_visit_of_neurofeedback_with_a_sham_block(rtbci, open_page, tmp_path):
    other = simulate(person=1, modalities=["eeg"], trials=0, baseline_seconds=35)
    write_recording(other, tmp_path / "other.xdf")
    protocol = *settings(baseline=7, rest=0, block_seconds=4, blocks=2), *PATIENT
    flags = "--simulate", "--no-browser", "-c", "alpha", "--sham", tmp_path / "other.xdf"
    session = rtbci("session", tmp_path / "p", *flags, *protocol)
    page = open_page(session.url)
    page.evaluate(LISTEN)
    expect(page.locator(".contact text")).to_have_text(["O1", "O2"])
    page.click("#continue")
    expect(page.locator("#state")).to_have_text("Record the baseline")
    with resuming(page):
        page.click("#prepare")
        expect(page.locator("#detail")).to_contain_text("would have been rewarded")
    assert not session.says(r"publishes on (\S+)\.")[1].endswith(":5555")
    with resuming(page):
        with showing(page, ".scene .orb"):
            page.click("#block")
        expect(page.locator("#state")).to_have_text("Block 1 of 2 is done")
        screen = open_page(session.url.replace("/?", "/cues?"))
        expect(screen.locator("#stage")).to_contain_text("New leaves: ")
        page.get_by_label("Much easier").check()
        expect(page.locator("#cues")).to_have_text("The participant has a second screen")
        with (
            showing(page, "#levels-title", "Power at 8 to 12 Hz, at O1, O2"),
            showing(page, "#figures", "Rewarded"),
        ):
            page.click("#block")
        assert page.locator("#levels-card:visible ~ .card:visible").count() == 0
        expect(page.locator("#state")).to_have_text("Block 2 of 2 is done")
    assert_presentable(page)
    assert page.evaluate("() => [...heard].sort()") == [False, True]
    assert "sham" not in page.inner_text("body").casefold()
    page.click("#end")
    expect(page.locator("#advised")).to_contain_text("Finish")
    assert page.request.get(session.url.replace("/?", "/progress?")).status == 404
    page.click("#close")
    session.finish()
    blocks = json.loads((tmp_path / "p/visit-001/visit.json").read_text())["runs"][1:]
    assert sorted(block["sham"] for block in blocks) == [False, True]
    assert [block["difficulty"] for block in blocks] == [0, -2]
    assert all(block["valid_share"] > 0.5 for block in blocks)
