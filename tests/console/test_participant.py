"""The participant's screen and the progress page in a browser, with a script for the session."""

import io
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from rtbci.config.languages import shipped_languages
from rtbci.console.server import serve
from tests.support.browser import assert_accessible
from tests.support.programs import printed, wait_for
from tests.support.script import BLOCK, Script
from tests.support.visits import MOVEMENT_V1, NEUROFEEDBACK_V1

# Pairs of things that lie on each other, and anything that leaves the window.
CLASHES = """() => {
    const boxOf = (e) => {
        const text = document.createRange();
        text.selectNodeContents(e);
        return (e.tagName === "P" ? text : e).getBoundingClientRect();
    };
    const parts = ".cue > *, .scene > :not(.scenery), .hand, .arm, .garden, .corner, footer";
    const all = document.querySelectorAll(parts);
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


@pytest.mark.parametrize("scene", ["plain", "hand"])
def test_nothing_covers_the_words_in_any_language(screen, scene):
    script, page = screen
    wordy = "prompts.right=Now slowly open your right hand as wide as you can, and hold it"
    for setting in [*(f"language={code}" for code in shipped_languages()), wordy]:
        script.show(BLOCK, "movement=close", f"scene={scene}", "affected_side=left", setting)
        steps = [("baseline", None), ("instruction", "left"), ("task", "right")]
        for kind, label in steps + [("briefing", "brief_late")] * (scene == "hand"):
            script.step(kind, label)
            assert page.evaluate(CLASHES) == [], (setting, kind)


def test_the_scene_is_still_and_both_kinds_of_trial_begin_with_one_change(screen):
    script, page = screen
    script.show(BLOCK, "scene=hand", "classes=left", "movement=open")

    def light():
        return imread(io.BytesIO(page.screenshot()))

    changes = []
    for kind, label in [("task", "left"), ("catch", None)]:
        script.step("instruction", label)
        before = light()
        script.step(kind, label)
        changes.append(np.abs((after := light()) - before).sum())
        assert np.array_equal(after, light())
    assert changes[0] == pytest.approx(changes[1], rel=0.05)


@pytest.mark.parametrize(
    ("hits", "catches", "word"),
    [
        (16, 1, "Well done!"),
        (3, 0, "Thank you for your effort"),
        (18, 4, "Thank you for your effort"),
    ],
)
def test_hits_are_praised_only_where_they_show_control(screen, hits, catches, word):
    script, page = screen
    block = {
        "kind": "training",
        "hits": hits,
        "attempts": 20,
        "catches": catches,
        "catch_trials": 5,
    }
    script.show(BLOCK | {"display": False, "phase": "ready", "runs": [block]})
    expect(page.locator(".prompt")).to_have_text(word)


def test_between_runs_no_word_is_english(screen):
    script, page = screen
    totals = {"kind": "training", "hits": 3, "attempts": 4}
    between = BLOCK | {"display": False, "runs": [totals], "totals": totals}
    titles = {
        "cap": "即将",
        "paused": "暂停",
        "learning": "本轮",
        "ready": "做得",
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
