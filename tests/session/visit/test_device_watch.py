import pytest

from rtbci.service.outputs import Detached
from rtbci.session.folder.entries import Deliveries, RunEntry, Visit
from rtbci.session.visit.device_watch import DeviceWatch
from tests.support.programs import wait_for


def status(listening, *warnings):
    return {"device": {"listening": listening}, "warnings": warnings}


@pytest.fixture
def visit():
    return Visit(number=1, runs=[RunEntry(file="01-training.xdf", kind="training")])


def move(watch, block, acknowledged, **more):
    for action in ("start", "hold", "hold", "release"):
        known = {"action": action, "acknowledged": acknowledged and action != "start"}
        watch.hear({"label": "left"} | known | more, block)


def test_each_movement_counts_once_by_what_is_known_of_it(visit):
    watch, [block] = DeviceWatch(visit), visit.runs
    move(watch, block, True, test=True)
    for listening, acknowledged in [(True, True), (True, False), (False, False), (None, False)]:
        watch.see(status(listening))
        move(watch, block, acknowledged)
    assert block.device == Deliveries(movements=4, unheard=1, acknowledged=1)
    assert [(test.label, test.acknowledged) for test in visit.test_movements] == [("left", True)]


def test_only_a_device_that_used_to_confirm_is_missed_when_it_does_not(visit):
    watch, [block], causes = DeviceWatch(visit), visit.runs, []
    watch.see(status(True))
    watch.begin(block)
    for acknowledged in (False, False, True, False, True, False, False):
        move(watch, block, acknowledged)
        causes.append(watch.interruption())
    assert causes == [None] * 6 + ["device-silent"]
    watch.begin(block)
    assert watch.interruption() is None


def test_an_output_that_fails_is_a_lost_device(visit):
    class Unplugged:
        name, topics = "serial", ("status",)

        def send(self, *_):
            raise OSError("no such port")

        def close(self):
            pass

    watch, warnings = DeviceWatch(visit), []
    watch.see(status(None, "The cues are on another clock."))
    watch.begin(visit.runs[0])
    assert watch.interruption() is None
    sink = Detached(Unplugged(), lambda _, text: warnings.append(text))
    sink("status", {}, "")
    watch.see(status(None, *wait_for(lambda: warnings)))
    sink.close()
    assert (watch.interruption(), watch.is_missing) == ("device-lost", True)


def test_an_older_block_that_nobody_heard_had_no_device(visit):
    [block] = visit.runs
    block.device = Deliveries(movements=2, unheard=2)
    assert block.lacked_device
