"""Two visits of a patient who speaks German, and whose left side is affected."""

from playwright.sync_api import expect

from rtbci.session.folder.store import Folder
from tests.support.browser import assert_accessible, showing
from tests.support.clinic import BRISK, Clinic, calibrated_folder
from tests.support.programs import printed, settings

LEFT = {"classes": "left", "affected_side": "left", "movement": "open", "language": "de"}
# Headless Chromium has no voices, so these stand in for a computer's own and for an online one.
LISTEN = """(hasLocalVoice) => {
    Object.assign(window, { said: [], tones: [] });
    const voices = [{ lang: "de-DE", localService: false }, { lang: "en-GB", localService: true }];
    if (hasLocalVoice) voices.push({ lang: "de-AT", localService: true });
    speechSynthesis.getVoices = () => voices;
    speechSynthesis.speak = ({ text, voice }) => said.push([text, voice.lang]);
    window.SpeechSynthesisUtterance = function (text) { this.text = text; };
    OscillatorNode.prototype.stop = function () { tones.push(this.frequency.value); };
}"""
# Each time that the hand is drawn anew, with the Unix time.
WATCH_HAND = """() => {
    const { drawImage } = CanvasRenderingContext2D.prototype;
    window.drawnAt = [];
    CanvasRenderingContext2D.prototype.drawImage = function (...given) {
        if (this.canvas === document.querySelector(".arm.left canvas")) drawnAt.push(Date.now());
        return drawImage.apply(this, given);
    };
}"""


def test_the_briefing_the_voice_the_hand_the_layout_and_the_tree(open_page, tmp_path):
    folder = calibrated_folder(tmp_path / "p", *(f"protocol.{k}={v}" for k, v in LEFT.items()))
    flags = *BRISK, *settings(block_trials=2, blocks=1, catch_share=0.5)

    with Clinic(folder, open_page, *flags) as visit:
        page, screen = visit.page, visit.screen
        page.evaluate(LISTEN, True)
        visit.device.connect()
        page.click("#continue")
        with (
            showing(screen, ".prompt", "Das ist Ihre Hand"),
            showing(screen, ".arm.left.moved"),
            showing(screen, ".catch .prompt", "Entspannt bleiben"),
        ):
            page.click("#brief")
            visit.says("Briefing")
        visit.says("Ready for a block")
        said, voices = zip(*page.evaluate("said.splice(0)"), strict=True)
        assert [text.split()[0] for text in said[:4]] == ["Das", "Während", "Beim", "Wir"]
        assert said[4:6] == ("Linke Hand öffnen", "Entspannt bleiben")
        assert set(voices) == {"de-AT"}
        assert not list(folder.glob("visit-002/*"))
        assert not visit.device.bodies("command")
        assert not any(status["armed"] for status in visit.daemon.bodies("status"))

        screen.evaluate(WATCH_HAND)
        page.click("#block")
        expect(screen.locator("#armed-tag")).to_be_visible()
        for selector in (".arm.left", ".effort", ".cue svg"):
            box = screen.locator(selector).bounding_box()
            assert abs(box["x"] + box["width"] / 2 - 1366 / 2) < 2
        for selector in (".escape", "#armed-tag", ".garden"):
            assert screen.locator(selector).bounding_box()["x"] > 1366 / 2
        assert_accessible(screen)
        visit.says("Block 1 of 1 is done")
        changes = [c for c in visit.device.bodies("command") if c["action"] != "hold"]
        drawn_at = screen.evaluate("drawnAt")
        assert len(drawn_at) == len(changes) >= 4
        for drawn, change in zip(drawn_at, changes, strict=True):
            assert -0.01 < drawn / 1000 - (change["expires_at"] - change["expires_in"]) < 1
        said = [text for text, _ in page.evaluate("said")]
        assert (said.count("Linke Hand öffnen"), said.count("Entspannt bleiben")) == (2, 1)
        assert said[-1].endswith("2 von 2")
        expect(screen.locator(".today")).to_have_text("Heute: 2 von 2 Wiederholungen")
        page.click("#end")
        page.click("#close")
        visit.session.finish()

    with Clinic(folder, open_page) as visit:
        page, screen = visit.page, visit.screen
        page.evaluate(LISTEN, False)
        visit.device.connect()
        expect(screen.locator(".garden")).to_have_text("2Heute: 0 von 2 Wiederholungen")
        page.click("#continue")
        page.click("#block")
        expect(screen.locator(".leaves")).to_have_text("3")
        visit.says("Block 1 of 1 is done")
        assert page.evaluate("said") == []
        assert [page.evaluate("tones").count(hertz) for hertz in (660, 330)] == [2, 1]
        page.click("#end")
        with page.context.expect_page() as opened:
            page.click("#progress")
        progress = opened.value
        expect(progress.locator(".summary")).to_contain_text("4 attempts in training, and 4 of")
        progress.get_by_text("A page to print").click()
        expect(progress.locator(".count")).to_have_text(
            ["Termine: 2", "Wiederholungen: 4", "Blätter an meinem Baum: 4"]
        )
        expect(progress.locator("html")).to_have_attribute("lang", "de")
        assert_accessible(progress)

    printed("progress", folder)
    assert "Termine: 2" in (folder / "take-home.html").read_text("utf-8")
    assert Folder.read(folder).config.protocol.scene == "hand"
