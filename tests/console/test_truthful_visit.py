"""What the two screens and the record say of a visit is so, whatever befalls it."""

import csv
import random
import re
import shutil

import pytest
from playwright.sync_api import expect

from rtbci.session.folder.run_log import RunLog, read_run
from tests.support.browser import assert_accessible, assert_presentable
from tests.support.clinic import BRISK, GATE_OPENS, PERSON, Clinic, calibrated_folder
from tests.support.people import QUICK
from tests.support.programs import as_json, printed, settings, wait_for
from tests.support.visits import begin_visit, go_through

# At each change: where the bar ends, where its mark is, and whether the hand moves.
WATCH_BAR = """() => {
    const bar = document.querySelector(".effort");
    window.seen = [];
    new MutationObserver(() => bar.checkVisibility() && seen.push([
        bar.firstChild.getBoundingClientRect().width,
        parseFloat(getComputedStyle(bar, "::after").left),
        Boolean(document.querySelector(".moved")),
    ])).observe(document.querySelector(".scene"), { attributes: true, subtree: true });
}"""
OVERPRINTED = """() => [document.documentElement, ...document.querySelectorAll("#desk *")]
    .filter((e) => e.checkVisibility() && e.clientWidth && e.scrollWidth > e.clientWidth + 1)
    .map((e) => e.id || e.textContent)"""


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return calibrated_folder(tmp_path_factory.mktemp("calibrated"), "protocol.classes=right")


@pytest.fixture
def clinic(calibrated, open_page, tmp_path):
    """Opens the second visit, with a device, and goes past the cap check."""

    def opened(block_trials):
        folder = shutil.copytree(calibrated, tmp_path / "p")
        flags = *BRISK, *settings(block_trials=block_trials, blocks=1)
        clinics.append(clinic := Clinic(folder, open_page, *flags))
        clinic.device.connect()
        clinic.page.click("#continue")
        return clinic

    clinics = []
    yield opened
    for each in clinics:
        each.close()


def spreadsheet_row(folder):
    printed("progress", folder)
    with (folder / "progress.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))[-1]


def test_a_lost_device_stops_the_block_and_going_without_is_on_record(clinic):
    visit = clinic(block_trials=3)
    page, screen = visit.page, visit.screen
    page.get_by_role("button", name="Test").click()
    expect(page.locator("#last-test")).to_have_text("The device confirmed the last test.")
    visit.device.disconnect()
    expect(page.locator("#listening")).to_have_text("✕ No device is connected")
    expect(page.locator("#block")).to_be_disabled()
    assert "confirmed" not in page.inner_text("body")
    assert visit.address not in page.inner_text("body")
    assert_presentable(page)

    visit.device.connect()
    page.click("#block")
    expect(screen.locator("#armed-tag")).to_be_visible()
    expect(page.locator("#outcomes li")).to_have_text(["✓ hit"])
    visit.device.disconnect()
    visit.says("Device lost")
    expect(page.locator("#banner")).to_have_attribute("data-tone", "bad")
    expect(screen.locator(".prompt")).to_have_text("Paused")
    expect(screen.locator("#armed-tag")).to_be_hidden()
    expect(page.locator("#resume")).to_be_disabled()
    wait_for(lambda: not visit.status["armed"])
    assert_presentable(page)

    page.click("#waive")
    page.click("#resume")
    visit.says("Block 1, without a device")
    expect(screen.locator(".moved")).to_be_visible()
    assert not screen.locator("#armed-tag").is_visible()
    visit.says("Block 1 of 1 is done")
    expect(page.locator("#runs")).to_contain_text("Block 1, no device")

    # The choice holds for the next block, until a device turns up that nobody has warned of.
    page.click("#block")
    visit.says("Block 2, without a device")
    visit.device.connect()
    expect(page.locator("#detail")).to_contain_text("A device connected during the block")
    expect(page.locator("#resume")).to_contain_text("Arm and resume")

    row = spreadsheet_row(visit.folder)
    assert list(row)[list(row).index("hits") + 1] == "confirmed"
    assert (row["hits"], row["confirmed"], row["n_blocks_without_device"]) == ("3", "1", "1")
    assert "1 (1 without a device)" in (visit.folder / "progress.html").read_text("utf-8")
    stated = RunLog.of(read_run(visit.folder / "visit-002/01-training.xdf")).statements
    assert [marker.text for marker in stated[-2:]] == [
        "protocol/device=connected",
        "protocol/device=none",
    ]


def test_the_bar_meets_its_mark_as_the_hand_moves_and_progress_charts_the_evidence(clinic):
    visit = clinic(block_trials=3)
    visit.screen.evaluate(WATCH_BAR)
    visit.page.click("#block")
    visit.says("Block 1 of 1 is done")
    seen = visit.screen.evaluate("seen")
    assert all((end >= mark - 0.5) == is_moving for end, mark, is_moving in seen)
    assert any(is_moving for *_, is_moving in seen)
    assert any(0.6 * mark < end < mark for end, mark, _ in seen)

    # The person answers long before the gate opens.
    row = spreadsheet_row(visit.folder)
    assert float(row["response_time"]) < GATE_OPENS - 0.4 < GATE_OPENS <= float(row["delay"])
    expect(visit.page.locator("#figures")).to_contain_text(f"{float(row['response_time']):.1f} s")
    visit.page.click("#end")
    with visit.page.context.expect_page() as opened:
        visit.page.click("#progress")
    expect(opened.value.locator("figure h3").nth(1)).to_contain_text("Response time")
    assert "Delay" not in opened.value.inner_text("body")


def test_a_spoiled_attempt_comes_again_until_the_operator_is_sent_to_the_cap(clinic):
    visit = clinic(block_trials=2)
    page = visit.page
    page.click("#block")
    expect(page.locator("#outcomes li")).to_have_text(["✓ hit"])
    visit.sender.is_spoiled = True
    visit.says("Bad signal")
    assert_presentable(page)
    visit.says("Check the cap")
    expect(page.locator("#cap-card .faulty").first).to_be_visible()
    expect(page.locator("#trial")).to_have_text("1 of 2")
    expect(page.locator("#resume")).to_be_disabled()

    visit.sender.is_spoiled = False
    page.click("#resume")
    visit.says("Block 1 of 1 is done")
    expect(visit.screen.locator("#stage")).to_contain_text("2 of 2")
    expect(page.locator("#figures-title")).to_contain_text("Not counted: 3 trials")
    row = spreadsheet_row(visit.folder)
    assert (row["hits"], row["attempts"], row["void"]) == ("2", "2", "3")


def test_no_news_outlives_its_cause(clinic):
    visit = clinic(block_trials=50)
    page, screen = visit.page, visit.screen
    page.click("#block")
    expect(screen.locator("#armed-tag")).to_be_visible()
    visit.sender.is_silent = True
    expect(page.locator("#detail")).to_contain_text("sends no samples. Check the amplifier")
    visit.sender.is_silent = False
    expect(page.locator(".count")).to_have_text(re.compile(r"(\d) of \1 electrodes are good"))
    assert "no samples" not in page.inner_text("body")

    page.click("#resume")
    expect(screen.locator("#armed-tag")).to_be_visible()
    visit.session.kill()
    visit.says("Not connected")
    expect(screen.locator(".prompt")).to_have_text("No connection")
    assert screen.inner_text("main").split() == [
        *("rtbci", "No", "connection", "You", "can", "relax."),
        *("Stop", "Esc", "Full", "screen"),
    ]
    assert page.inner_text("body") == page.inner_text("#banner")


def test_a_visit_and_calibrate_give_one_verdict_and_the_best_difficulty(open_page, tmp_path):
    course = begin_visit(folder := tmp_path / "p", "protocol.trials=28", "protocol.task=6")
    run = go_through(course, "calibration", learn=False, **PERSON | {"effect": 3})
    flags = [f"--set={key}" for key in QUICK]
    with Clinic(folder, open_page) as visit:
        page = visit.page
        page.click("#continue")
        visit.says("Ready to drive a device")
        said = page.inner_text("#detail")
        assert "as if cued" not in said
        with page.context.expect_page() as opened:
            page.click("#report")
        expect(opened.value.locator("#verdict > p")).to_have_text(said)

        offered = page.locator("#difficulty label").all_inner_texts()
        page.set_viewport_size({"width": 768, "height": 1024})
        assert page.evaluate(OVERPRINTED) == []
        assert_accessible(page)

    file = course.folder.recording(course.visit, run)
    summary = as_json("calibrate", file, "-o", tmp_path / "m.rtbci", *flags)
    assert (summary["device"]["verdict"], summary["device"]["text"]) == ("ready", said)
    printed("calibrate", file, "-o", tmp_path / "free.rtbci", *flags, "--set=commands.mode=free")
    replay = "replay", file, "-m", tmp_path / "free.rtbci"
    assert as_json(*replay)["commands"]["mode"] == "cued"
    assert as_json(*replay, "--set=commands.mode=free")["commands"]["mode"] == "free"
    printed("progress", folder)
    assert 'href="visit-001/report-1.html"' in (folder / "progress.html").read_text("utf-8")

    rates = {text.split("\n")[0]: [*map(int, re.findall(r"(\d+)%", text))] for text in offered}
    hits, false_starts = rates["As calibrated"]
    assert not any(h >= hits and f < false_starts for h, f in rates.values()), rates


def test_the_cap_check_says_that_the_signal_is_not_the_models(calibrated, open_page, tmp_path):
    with Clinic(shutil.copytree(calibrated, tmp_path / "p"), open_page, *BRISK) as visit:
        visit.says("The cap is good")
        visit.sender.columns = slice(None, None, -1)
        visit.says("The EEG is not as at calibration")
        expect(visit.page.locator("body")).to_contain_text("in reverse order; check the order")
        assert_presentable(visit.page)
        visit.sender.columns = slice(None)
        visit.says("The cap is good")


def test_a_hybrid_cap_check_names_the_pairs_and_must_be_waited_for(open_page, tmp_path):
    flags = settings(classes="right")
    with Clinic(tmp_path / "p", open_page, *flags, modalities=["eeg", "fnirs"]) as visit:
        page = visit.page
        expect(page.locator(".count")).to_contain_text("10 of 10 electrodes and 0 of 18 fNIRS")
        assert page.locator("#continue").is_disabled()
        expect(page.locator(".count")).to_contain_text("18 of 18 fNIRS pairs")
        expect(page.locator("#continue")).to_be_enabled()
        pairs = page.get_by_role("img", name="fNIRS pairs").locator(".contact")
        named = ["-".join(pair.locator("text").all_text_contents()) for pair in pairs.all()]
        assert named == page.locator("#inputs b").all_inner_texts()[-18:]
        assert_presentable(page)


def test_a_hybrid_block_goes_on_with_one_stream_and_says_so(open_page, tmp_path):
    both = {"modalities": ["eeg", "fnirs"], "effect": 3}
    longer = "protocol.trials=30", "protocol.task=8", "protocol.baseline=60"
    course = begin_visit(tmp_path / "p", "protocol.classes=right", *longer)
    go_through(course, "calibration", **both)
    with Clinic(tmp_path / "p", open_page, *settings(baseline=1, rest=8), **both) as visit:
        page = visit.page
        visit.device.connect()
        page.click("#continue")
        page.click("#block")
        expect(visit.screen.locator("#armed-tag")).to_be_visible()
        visit.sender.is_silent = "NIRS"
        [notice] = wait_for(
            lambda: [c for c in visit.status["condition"] if c["kind"] == "one-stream"]
        )
        expect(page.locator("#notices")).to_contain_text(notice["text"])
        expect(page.locator("#outcomes li").first).to_have_text("✓ hit")
        expect(page.locator("#notices")).to_contain_text("Check the fNIRS recorder")
        visit.says("Block 1")
        visit.sender.is_silent = True
        visit.says("Stopped")
        expect(page.locator("#detail")).to_contain_text("sends no samples")


def turn(visit, world, part, on):
    world[part] = on
    match part:
        case "device":
            visit.device.connect() if on else visit.device.disconnect()
        case "sender":
            visit.sender.is_silent = not on
        case "good signal":
            visit.sender.is_spoiled = not on
        case "desk":
            visit.open_desk() if on else visit.page.close()
        case "screen":
            visit.open_screen() if on else visit.screen.close()


def untruths(visit, world, may_run):
    status = visit.status
    armed, has_device = status["armed"], status["device"]["listening"]
    truths = {
        "the daemon knows of the device": has_device == world["device"],
        "the daemon knows of the signal": world["good signal"] or status["state"] != "running",
        "it is armed only in a block that may run": may_run or not armed,
    }
    if world["desk"]:
        page, text = visit.page, visit.page.inner_text("#desk")
        tag = "No device" if not has_device else "Device armed" if armed else "Device disarmed"
        is_well = armed and status["state"] == "running"
        can_resume = page.locator("#resume[aria-disabled=false]").count()
        truths |= {
            "the operator's tag": page.text_content("#device") == tag,
            "the tick": (page.get_attribute("#banner", "data-tone") == "good") == is_well,
            "the sender": ("sends no samples" in text) != world["sender"],
            "the device": ("The device is connected" in text) <= has_device,
            "resuming": not can_resume or (has_device and status["state"] == "running"),
        }
    if world["screen"]:
        screen = visit.screen
        truths |= {
            "the participant's tag": screen.locator("#armed-tag").is_visible() == armed,
            "the pause": ("Paused" in screen.inner_text("#stage")) != armed,
            "the hand": bool(screen.locator(".moved").count()) == bool(status["command"]),
        }
    return [claim for claim, holds in truths.items() if not holds]


def settle(visit, world, event, may_run):
    """Everything must agree within seconds, and not just for an instant."""
    found = []

    def agrees():
        if not (wrong := untruths(visit, world, may_run)):
            count = len(visit.daemon.bodies("status"))
            wait_for(lambda: len(visit.daemon.bodies("status")) > count + 1)
        found[:] = wrong or untruths(visit, world, may_run)
        return not found

    try:
        wait_for(agrees, seconds=20)
    except AssertionError:
        pytest.fail(f"After {event}, in {world}, these are untrue: {found}")


def test_both_screens_follow_the_daemon_through_random_events(clinic):
    visit, draw = clinic(block_trials=200), random.Random(32)
    world = dict.fromkeys(("device", "sender", "good signal", "desk", "screen"), True)

    visit.page.click("#block")
    wait_for(lambda: visit.status["armed"])
    for event in draw.sample([*world, "stop"] * 2, 12):
        # Most mishaps come alone, and some bring a second one with them.
        parts = list(dict.fromkeys([event, *draw.sample(sorted(world), draw.random() < 0.4)]))
        may_run = True
        for part in parts:
            if part == "stop":
                draw.choice([visit.page, visit.screen]).keyboard.press("Escape")
            else:
                turn(visit, world, part, False)
            may_run &= part == "good signal"
            settle(visit, world, f"{part} went", may_run)
        for part in draw.sample(parts, len(parts)):
            if part != "stop":
                turn(visit, world, part, True)
                settle(visit, world, f"{part} came back", may_run)
        if not visit.status["armed"]:
            visit.page.click("#resume")
        wait_for(lambda: visit.status["armed"] and visit.status["state"] == "running")
        settle(visit, world, "resuming", True)

    armed = False
    for message in visit.daemon.heard:
        armed = message.body["armed"] if message.topic == "status" else armed
        assert armed or message.body.get("action") != "start"
