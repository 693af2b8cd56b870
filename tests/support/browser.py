"""A real browser that stays off the network, and waiting on its pages."""

import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import DEADLINE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
# Each window would load the address bar's pop-ups, which takes a second. Naming features replaces
# Playwright's list, so those of it that keep the browser offline and scriptable come again.
UNWANTED = (
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup"),
    *("AimEnabled", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying"),
    *("OptimizationHints", "PreconnectToSearch", "Translate", "HttpsUpgrades"),
    *("AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose", "PaintHolding"),
    "SuppressFullscreenFromUnfocusedView",
)
OFFLINE = [
    f"--disable-features={','.join(UNWANTED)}",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
# A busy machine may deliver samples late, and they are to count all the same.
PATIENT = "--set=commands.max_age=30", "--set=commands.max_silence=30"
WATCH = """([selector, text, patience]) => ({ seen: new Promise((resolve) => {
    const fits = (e) => e.checkVisibility() && e.textContent.includes(text);
    const observer = new MutationObserver(() => {
        if (![...document.querySelectorAll(selector)].some(fits)) return;
        observer.disconnect();
        resolve(true);
    });
    observer.observe(document, { subtree: true, childList: true, attributes: true });
    setTimeout(resolve, patience, false);
}) })"""
INK = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).filter(Boolean).length;
}"""
OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll(".card")]
    .filter((e) => !["channels-card", "facts-card"].includes(e.id))
    .filter((e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1)
    .map((e) => e.id || e.className || e.tagName)"""
RESUME = """() => setInterval(() => {
    document.querySelector("#resume[aria-disabled=false]")?.click();
}, 200)"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield browser
        browser.close()


def assert_accessible(page):
    """Runs every rule of axe-core on what the page shows now."""
    is_loaded = page.evaluate("() => 'axe' in window")
    results = (Axe("null") if is_loaded else Axe()).run(page)
    assert not results.violations_count, results.generate_report()


def assert_presentable(page):
    """The screen passes axe-core, and everything but two lists fits without scrolling."""
    assert not (overflowing := page.evaluate(OVERFLOW)), overflowing
    assert_accessible(page)


def by_keyboard(page, selector, key="Enter"):
    """Reach a control with Tab alone, and press it."""
    control = page.locator(selector)
    expect(control).to_be_visible()
    expect(control).to_be_enabled()
    for _ in range(60):
        if control.evaluate("control => control === document.activeElement"):
            return page.keyboard.press(key)
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {selector}")


@contextmanager
def showing(page, selector, text=""):
    """Waits, on leaving, until the page has shown this. Polling would miss what is brief."""
    watch = page.evaluate_handle(WATCH, [selector, text, 2000 * DEADLINE])
    yield
    assert watch.evaluate("watch => watch.seen"), f"{selector} {text} was never shown"


@contextmanager
def resuming(page):
    """A run pauses when a busy machine stalls its signal or its page. This operator resumes it."""
    timer = page.evaluate(RESUME)
    yield
    page.evaluate("timer => clearInterval(timer)", timer)
