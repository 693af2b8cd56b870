"""The participant's screen and the progress page in a browser, with a script for the session."""

import asyncio
import shutil

import pytest
from playwright.sync_api import expect

from rtbci import load_config
from rtbci.config.languages import shipped_languages
from rtbci.console.server import serve
from rtbci.session.presenter import describe_screen
from tests.support.browser import assert_accessible
from tests.support.programs import printed, wait_for
from tests.support.visits import MOVEMENT_V1, NEUROFEEDBACK_V1

BLOCK = {
    "phase": "running",
    "kind": "training",
    "display": True,
    "running": {"kind": "training", "hits": 0},
    "decoder": {"armed": True, "goal": 0.5},
    "device": {"presence": "listening"},
    "plan": {"gateOpens": 2.5},
    "progress": {"left": 60, "seconds": 100},
}
# Pairs of things that lie on each other, and anything that leaves the window.
CLASHES = """() => {
    const boxOf = (e) => {
        const text = document.createRange();
        text.selectNodeContents(e);
        return (e.tagName === "P" ? text : e).getBoundingClientRect();
    };
    const all = document.querySelectorAll(".cue > *, .scene > *, .corner, footer");
    const shown = [...all].filter((e) => e.checkVisibility({ opacityProperty: true }));
    const boxes = shown.map((e) => [e.textContent || e.classList.value, boxOf(e)]);
    const meet = (a, b) => Math.min(a.right, b.right) > Math.max(a.left, b.left)
        && Math.min(a.bottom, b.bottom) > Math.max(a.top, b.top) + 2;
    const margin = (a) => Math.min(a.left, a.top, innerWidth - a.right, innerHeight - a.bottom);
    return boxes.flatMap(([name, a], i) => [
        ...(margin(a) < 0 ? [name] : []),
        ...boxes.slice(0, i).filter(([, b]) => meet(a, b)).map(([other]) => [name, other]),
    ]);
}"""


class Script:
    """Stands in for a session: it sends what the test says, and keeps what the page answers."""

    pages = property(lambda _: {"/cues": "participant/participant.html"})

    def __init__(self):
        self.viewer, self.heard = None, []

    async def run(self):
        self.loop = asyncio.get_running_loop()
        while True:
            if self.viewer:
                self.viewer.send({"type": "alive"})
            await asyncio.sleep(0.2)

    def join(self, viewer):
        self.viewer = viewer

    def leave(self, viewer):
        self.viewer = None

    async def receive(self, viewer, message):
        self.heard.append(message["type"])

    def send(self, kind, /, **fields):
        self.loop.call_soon_threadsafe(self.viewer.send, {"type": kind, **fields})

    def show(self, state, *settings):
        protocol = load_config(None, [f"protocol.{setting}" for setting in settings]).protocol
        self.send("state", **state, screen=describe_screen(protocol))

    def step(self, kind, label=None):
        drawn = self.heard.count("drawn")
        self.send("step", kind=kind, label=label, serial=drawn)
        wait_for(lambda: self.heard.count("drawn") > drawn)


@pytest.fixture
def screen(open_page):
    with serve(script := Script()) as site:
        page = open_page(site.url.replace("/?", "/cues?"))
        wait_for(lambda: script.viewer)
        yield script, page


def test_the_one_hand_opens_when_the_prompt_says_so(screen):
    script, page = screen
    script.show(BLOCK, "classes=right,Ruhe", "movement=open", "language=de")
    script.step("task", "right")
    expect(page.locator(".prompt")).to_have_text("Rechte Hand öffnen")
    expect(page.locator(".hand.right.cued.closed")).to_be_visible()
    expect(page.locator(".hand.left")).to_be_hidden()
    script.send("move", label="right")
    expect(page.locator(".hit .hand.right.moved:not(.closed)")).to_be_visible()
    expect(page.locator(".score")).to_have_text("★ 1")
    assert_accessible(page)

    script.send("move", label=None)
    script.step("task", "Ruhe")
    expect(page.locator(".prompt")).to_have_text("Entspannt bleiben")
    expect(page.locator(".hand.cued")).to_have_count(0)
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_contain_text("Stopp")
    page.keyboard.press("Enter")
    wait_for(lambda: "pause" in script.heard)


def test_nothing_covers_the_words_in_any_language(screen):
    script, page = screen
    wordy = "prompts.right=Now slowly open your right hand as wide as you can, and hold it"
    for setting in [*(f"language={code}" for code in shipped_languages()), wordy]:
        script.show(BLOCK, "movement=close", setting)
        for kind, label in [("baseline", None), ("instruction", "left"), ("task", "right")]:
            script.step(kind, label)
            assert page.evaluate(CLASHES) == [], (setting, kind)


def test_between_runs_no_word_is_english(screen):
    script, page = screen
    totals = {"kind": "training", "hits": 3, "attempts": 4}
    between = BLOCK | {"display": False, "runs": [totals], "totals": totals}
    titles = {
        "cap": "即将",
        "paused": "暂停",
        "learning": "本轮",
        "ready": "休息",
        "summary": "今天",
    }
    for phase, title in titles.items():
        script.show(between | {"phase": phase}, "language=zh")
        expect(page.locator(".prompt")).to_contain_text(title)
        latin = [
            word for word in page.inner_text("body").split() if word.isascii() and word.isalpha()
        ]
        assert latin == ["rtbci", "Esc"]
    expect(page.locator("#stage")).to_contain_text("4 次中成功 3 次")
    expect(page.locator("footer")).to_contain_text("机器翻译")
    expect(page.locator("html")).to_have_attribute("lang", "zh")
    assert_accessible(page)


@pytest.mark.parametrize("folder", [MOVEMENT_V1, NEUROFEEDBACK_V1], ids=lambda path: path.name)
def test_the_progress_page_is_accessible(folder, open_page, tmp_path):
    printed("progress", shutil.copytree(folder, tmp_path / "p"))
    page = open_page((tmp_path / "p/progress.html").as_uri())
    expect(page.locator("figure").first).to_be_visible()
    assert_accessible(page)
