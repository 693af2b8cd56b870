"""`rtbci session` as an operator meets it: real processes, sockets and a browser, in real time."""

import re

from playwright.sync_api import expect

from rtbci.session.folder.store import Folder
from tests.support.browser import (
    INK,
    PATIENT,
    assert_accessible,
    assert_presentable,
    by_keyboard,
    resuming,
    showing,
)
from tests.support.manual import documented_commands
from tests.support.programs import printed, wait_for

BRIEF = """
window = 1.2
trials.offset = 0.8
search.optimizer = "none"
stability.enabled = false
detector = { shrinkage = 0.3, memory = 3600 }
commands = { threshold = 0.3, smoothing = 0.1, refractory = 0.2 }
[protocol]
trials = 10
block_trials = 3
blocks = 1
catch_share = 0.2
baseline = 3
instruction = 0.1
task = 2
rest = 2
rest_jitter = 0.1
"""


def test_a_therapist_trains_the_opening_of_a_right_hand_in_german(
    rtbci, open_page, tmp_path, monkeypatch
):
    """The visit of docs/operator.md, by pointer and keyboard in turn. The flags only shorten it."""
    practise, real, progress = documented_commands("operator.md")
    assert (real[0], progress) == ("session", ["progress", real[1]])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "brief.toml").write_text(BRIEF)
    flags = "--no-browser", "-c", "brief.toml", *PATIENT
    session = rtbci(*practise, *flags)
    page = open_page(session.url)

    page.get_by_label("One hand").check()
    page.click("#save")
    expect(page.locator("#notices")).to_contain_text("Choose the affected side")
    by_keyboard(page, "[name=side][value=left]", "ArrowRight")
    page.get_by_label("Open", exact=True).check()
    page.get_by_label("Language").select_option(label="Deutsch (machine-translated)")
    assert_presentable(page)
    by_keyboard(page, "#save")

    expect(page.locator("#state")).to_have_text("The cap is good")
    expect(page.locator("#inputs li").first).to_have_text(re.compile(r"Fp1[\d.]+ µV"))
    for plot in ("#signals", "#spectrum"):
        wait_for(lambda plot=plot: page.locator(plot).evaluate(INK) > 1000)
    by_keyboard(page, "#inputs li:first-child input", "Space")
    expect(page.locator("#inputs li").first).to_have_text("Fp1unused")
    assert_presentable(page)
    by_keyboard(page, "#continue")
    expect(page.locator("#state")).to_have_text("Calibrate")
    expect(page.locator("#advised")).to_contain_text("Brief the participant")
    assert_presentable(page)

    with resuming(page):
        with (
            showing(page, "#stage .task", "Rechte Hand öffnen"),
            showing(page, "#stage .catch"),
            showing(page, ".arm.right"),
        ):
            by_keyboard(page, "#prepare")
        expect(page.locator("#overlay")).to_have_attribute("lang", "de")
        session.says("Markers:")  # The run is over, and calibration has begun.
        session.says("The decoder publishes")
    expect(page.locator("#listening")).to_contain_text("No device is connected")
    expect(page.locator("#difficulty")).to_contain_text(re.compile(r"% hits.*% false starts"))
    by_keyboard(page, "[name=difficulty]:checked", "ArrowLeft")
    assert_presentable(page)
    by_keyboard(page, "#waive")

    with resuming(page):
        with showing(page, ".hit .arm.right.opens.moved"):
            page.click("#block")
        expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
    expect(page.locator("#runs")).to_contain_text("Block 1, easier, no device")
    by_keyboard(page, "#end")
    by_keyboard(page, "#visit-note", "Shift")
    page.keyboard.type("Müde, <b>aber</b> gut")
    expect(page.locator("#note-state")).to_have_text("Saved")
    assert_presentable(page)
    with page.context.expect_page() as opened:
        page.click("#progress")
    expect(opened.value.locator("section.task h2").first).to_contain_text("Right hand")
    expect(opened.value.locator("body")).to_contain_text("Müde, <b>aber</b> gut")
    expect(opened.value.locator("body")).to_contain_text(re.compile("easier", re.I))
    assert_accessible(opened.value)
    by_keyboard(page, "#close")
    session.finish()

    printed(progress[0], practise[1])
    folder = Folder.read(tmp_path / practise[1])
    protocol, block = folder.config.protocol, folder.visits[0].blocks[0]
    assert (protocol.classes, protocol.affected_side) == (("right",), "right")
    assert (protocol.movement, protocol.language) == ("open", "de")
    assert block.difficulty == -1
    assert "Fp1" not in folder.load_model(block.model).required_channels
