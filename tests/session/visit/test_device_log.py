from rtbci.session.folder.entries import RunEntry, TrialEntry, Visit
from rtbci.session.visit.device_log import DeviceLog, deliveries


def test_each_movement_counts_once_by_what_is_known_of_it():
    visit, log = Visit(number=1), DeviceLog()
    block = RunEntry(file="01-training.xdf", kind="training")

    def move(listening, acknowledged, **more):
        for action in ("start", "hold", "hold", "release"):
            known = {"action": action, "acknowledged": acknowledged and action != "start"}
            log.hear({"label": "left"} | known | more, listening, visit, block)

    move(True, True, test=True)
    for listening, acknowledged in [(True, True), (True, False), (False, False), (None, False)]:
        move(listening, acknowledged)
    assert deliveries([block, block]) == {"movements": 8, "unheard": 2, "acknowledged": 2}
    assert [(test.label, test.acknowledged) for test in visit.test_movements] == [("left", True)]


def test_nothing_is_claimed_for_a_block_of_an_older_release():
    hit = TrialEntry(cue="left", command="left")
    assert deliveries([RunEntry(file="01-training.xdf", kind="training", attempts=[hit])]) is None
