"""The commands of docs/devices.md, run in their order."""

import re
import shlex
import subprocess
import sys

from rtbci.wire.addresses import free_address
from tests.support.programs import Program, printed, wait_for
from tests.support.rig import PATIENT, ROOT


def documented_commands():
    page = (ROOT / "docs" / "devices.md").read_text("utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    return [shlex.split(line)[1:] for line in lines]


def test_the_page_connects_the_example_device(rig, monkeypatch):
    """It adds only a free port, and settings that make it quick."""
    simulate, calibrate, run, example, status, test, arm, play, disarm, stop = documented_commands()
    address = free_address()
    monkeypatch.chdir(rig.folder)

    def ask(words):
        return " ".join(printed(*words, "--address", address).split())

    printed(*simulate)
    printed(*calibrate, "--set=evaluation.blocks=2")
    daemon = Program(*run, "--publish", address, *PATIENT)
    rig.callback(daemon.kill)
    device = rig.process(sys.executable, *example, address, stdout=subprocess.PIPE, text=True)
    daemon.says("Publishing on")
    wait_for(lambda: "a program listens for commands" in ask(status))

    ask(test)
    assert [device.stdout.readline() for _ in range(2)] == ["move 'left'\n", "relax\n"]
    ask(arm)
    rig.callback(Program(*play, "--speed=20").kill)
    assert device.stdout.readline().startswith("move")
    assert "from a simulator" in ask(disarm)
    ask(stop)
    daemon.finish()
