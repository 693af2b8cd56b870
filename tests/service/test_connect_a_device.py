"""The commands of docs/devices.md, run in their order."""

import subprocess
import sys

from rtbci.wire.addresses import free_address
from tests.support.manual import documented_commands
from tests.support.programs import Program, printed, wait_for
from tests.support.rig import PATIENT


def test_the_page_connects_the_example_device(rig, monkeypatch):
    """It adds only a free port, and settings that make it quick."""
    commands = documented_commands("devices.md")
    simulate, calibrate, run, example, status, test, arm, play, disarm, stop = commands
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
