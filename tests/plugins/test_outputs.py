import json
import time

import pytest

from rtbci import RtbciError, check_output
from rtbci.service.plugin_output import PluginOutput
from tests.support.plugins import taken_by, write_package
from tests.support.programs import wait_for


def send(output, action, age=0.0):
    lasts = 0 if action == "release" else 100
    message = {"action": action, "expires_in": lasts, "expires_at": time.time() + lasts - age}
    output.send("command", message, json.dumps(message))


def test_a_release_that_failed_is_tried_again_at_each_heartbeat(site, set_mood, tmp_path):
    output = PluginOutput(f"Moody={tmp_path / 'a=b'}")
    set_mood("raise")
    for action in ("release", "start"):
        with pytest.raises(RtbciError, match="KeyError: 'port'"):
            send(output, action)
    set_mood("")
    assert "status" in output.topics
    output.send("status", {}, "{}")
    assert output.topics == ("command",)
    send(output, "hold")
    assert [m["action"] for m in taken_by(tmp_path / "a=b")] == ["release", "hold"]


def test_a_command_does_not_last_longer_for_having_waited(site, tmp_path):
    output = PluginOutput(f"moody={tmp_path / 'taken'}")
    send(output, "start", age=101)
    send(output, "hold", age=60)
    [taken] = taken_by(tmp_path / "taken")
    assert taken["action"] == "hold"
    assert 0 < taken["expires_in"] <= 40


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ("mody", 'Did you mean "moody"'),
        ("serial=COM3", "has the flag --serial"),
        ("moody=absent/folder", '"moody" of lab-tools 1.2 cannot be opened: FileNotFoundError'),
        ("mute", r"needs a method send\(topic, message\)"),
    ],
)
def test_a_mistake_is_refused_at_the_start(site, asked, complaint):
    write_package(site, "other", outputs={"mute": "builtins:str"})
    with pytest.raises(RtbciError, match=complaint):
        PluginOutput(asked)


def test_the_contract_finds_an_output_that_fails(site, set_mood, tmp_path):
    check_output(f"moody={tmp_path / 'taken'}")
    set_mood("raise")
    with pytest.raises(RtbciError, match=r"""fails on a "release".*KeyError"""):
        check_output(f"moody={tmp_path / 'taken'}")


def test_a_stuck_output_is_named_and_holds_up_no_release_and_no_stop(site, set_mood, rig):
    (site / "steady.py").write_text(
        "from tests.support.plugins import MoodyOutput, json\n"
        "class Steady(MoodyOutput):\n"
        "    close = None\n"
        "    def send(self, topic, message):\n"
        "        with self._path.open('a') as file: print(json.dumps(message), file=file)\n"
    )
    write_package(site, "other", outputs={"steady": "steady:Steady"})
    stuck, steady = rig.folder / "stuck", rig.folder / "steady"
    rig.amplifier()
    daemon = rig.daemon(f"--output=moody={stuck}", f"--output=steady={steady}")
    wait_for(lambda: taken_by(stuck), "a command")
    set_mood("hang")
    daemon.expect_warning('"moody" (lab-tools 1.2) output is stuck')
    daemon.request("disarm")
    wait_for(lambda: taken_by(steady)[-1].get("reason") == "disarmed", "the other's release")
    assert taken_by(stuck)[-1].get("reason") != "disarmed"
    daemon.stop()
    assert "Check that the device has stopped" in daemon.log
