import pytest
from playwright.sync_api import expect

from tests.support.browser import CHROMIUM, chromium
from tests.support.programs import DEADLINE, Program

LOCAL = ("http://127.0.0.1:", "file:")


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=1000 * DEADLINE)
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_page(browser):
    """Opens pages, and fails the test on a script error or a request to another host."""
    complaints = []
    laptop = {"width": 1366, "height": 768}
    # Drawn without a graphics card, animations would take a core from the other tests.
    with browser.new_context(viewport=laptop, reduced_motion="reduce") as context:
        context.set_default_timeout(1000 * DEADLINE)
        context.on("weberror", lambda error: complaints.append(error.error))
        context.on("request", lambda r: r.url.startswith(LOCAL) or complaints.append(r.url))

        def open_page(url):
            page = context.new_page()
            page.goto(url)
            return page

        yield open_page
    assert not complaints


@pytest.fixture
def rtbci():
    started = []

    def start(*arguments):
        started.append(Program(*arguments))
        return started[-1]

    yield start
    for program in started:
        program.kill()
