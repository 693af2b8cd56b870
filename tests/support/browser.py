"""A real browser that stays off the network, and waiting on its pages."""

import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from tests.support.programs import DEADLINE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
OFFLINE = [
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
    const check = () => [...document.querySelectorAll(selector)].some(fits) && resolve(true);
    const everything = { subtree: true, childList: true, attributes: true };
    new MutationObserver(check).observe(document, everything);
    setTimeout(resolve, patience, false);
}) })"""
INK = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).filter(Boolean).length;
}"""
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
    results = Axe().run(page)
    assert not results.violations_count, results.generate_report()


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
