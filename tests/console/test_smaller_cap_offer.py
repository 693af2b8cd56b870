"""The smaller cap that the end of a visit offers, as the therapist meets it."""

from contextlib import closing

from playwright.sync_api import expect

from rtbci.session.folder.store import Folder
from tests.support.browser import assert_presentable, by_keyboard
from tests.support.clinic import Clinic
from tests.support.visits import CLEAR_FNIRS, long_visit


def test_a_therapist_takes_the_smaller_cap_and_goes_back_at_the_next_visit(open_page, tmp_path):
    path = long_visit(tmp_path / "p")
    with closing(Clinic(path, open_page, **CLEAR_FNIRS)) as clinic:
        page = clinic.page
        page.click("#continue")
        page.click("#end")
        expect(page.locator("#smaller-title")).to_contain_text("A smaller cap does as well")
        folder = Folder.read(path)
        [spec] = (smaller := folder.load_model(folder.visits[0].smaller_cap)).inputs
        hits = [
            f"{smaller.summary()['sensors'][k]['hit_rate']:.0%}" for k in ("with_them", "with_all")
        ]
        expect(page.locator("#smaller-figures tr").nth(1).locator("td")).to_have_text(
            ["Hits", *hits]
        )
        expect(page.locator("#smaller-head .contact.ok title")).to_have_text(spec.sensors)
        expect(page.locator("#smaller-head .contact")).to_have_count(16)
        by_keyboard(page, "#smaller-decline")
        expect(page.locator("#smaller-decline")).to_have_attribute("aria-pressed", "true")
        assert Folder.read(path).visits[0].takes_smaller_cap is False
        by_keyboard(page, "#smaller-take")
        expect(page.locator("#smaller-answer")).to_contain_text("uses the smaller cap")
        assert_presentable(page)

    with closing(Clinic(path, open_page, **CLEAR_FNIRS)) as clinic:
        page = clinic.page
        expect(page.locator("#advice")).to_contain_text(f"of {len(spec.sensors)} fNIRS pairs")
        assert_presentable(page)
        page.click("#larger")
        expect(page.locator("#advice")).to_contain_text("of 16 fNIRS pairs")
        expect(page.locator("#larger")).to_be_hidden()
