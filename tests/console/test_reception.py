"""`rtbci session` without a folder."""

import shutil

import pytest
from playwright.sync_api import expect

from rtbci.session.folder.store import Folder
from tests.support.browser import assert_accessible, by_keyboard
from tests.support.manual import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def clinic(tmp_path, monkeypatch):
    for name in ("p10", "p2", "ward &amp;/Ольга"):
        shutil.copytree(FIXTURES / "participant-v2", tmp_path / name)
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "participant.json").write_text("{")
    (tmp_path / "letters").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_listed_participants_visit_opens_in_the_same_page(clinic, rtbci, open_page):
    page = open_page(rtbci("session", "--simulate", "--no-browser").url)
    rows = page.locator("#participants tr")
    expect(rows).to_contain_text(["is damaged", "p2", "p10", "ward &amp;/Ольга"])
    last = Folder.read(clinic / "p2").visits[-1].started
    expect(rows.nth(1)).to_contain_text(f"{last:%b} {last.day}, {last.year}")
    assert_accessible(page)

    with Folder.locked(clinic / "p10"):
        page.get_by_label("Start a visit of p10").click()
        expect(page.locator("#notices")).to_contain_text("Another session is using p10")
    by_keyboard(page, "[aria-label='Start a visit of p2']")
    expect(page.locator("#steps")).to_be_visible()
    expect(page.locator("#visit")).to_contain_text("p2")

    page.go_back()
    expect(page.locator("#state")).to_have_text("The visit of p2 is open")
    expect(page.locator("#choices")).to_be_hidden()


def test_a_new_participant_needs_a_code_of_their_own(clinic, rtbci, open_page):
    page = open_page(rtbci("session", "--simulate", "--no-browser").url)
    before = set(clinic.iterdir())
    for code, problem in (
        ("P2", "p2 exists"),
        ("a/b", "Give a code"),
        ("Letters", "letters exists"),
    ):
        page.fill("#code", code)
        page.keyboard.press("Enter")
        expect(page.locator("#notices")).to_contain_text(problem)
    assert set(clinic.iterdir()) == before

    page.fill("#code", " 患者 3 ")
    page.keyboard.press("Enter")
    expect(page.locator("#setup-form")).to_be_visible()
    assert (clinic / "患者 3" / "participant.json").exists()
