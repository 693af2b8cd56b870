"""Real processes going wrong. Good data means "left"; a "right" command came from bad data."""

import subprocess
import sys
import time

import numpy as np
import pylsl
import zmq

from rtbci.lsl.outlets import open_outlet
from tests.support.amplifier import eeg_info
from tests.support.programs import DEADLINE, ON_WINDOWS, ask_to_end, frozen
from tests.support.rig import make_model, nirs_info

WATCHFUL = "--set=commands.max_silence=3"


def starts_with(word):
    return lambda body: (body.get("reason") or "").startswith(word)


def expect_loss(daemon):
    """Gives the reason. How soon it comes is held on a scripted clock, with the invariant."""
    daemon.expect("decision", starts_with("lost"), valid=False)
    daemon.expect("command", starts_with("lost"), action="release")
    return daemon.expect("status", state="lost").body["reason"]


def test_sender_killed_frozen_and_restarted_with_other_channels(rig):
    sender, daemon = rig.amplifier_process(), rig.daemon(WATCHFUL)
    daemon.expect("command", action="start")

    with frozen(sender):
        assert "has sent nothing" in expect_loss(daemon)
    daemon.expect("command", action="start")

    sender.kill()
    reason = expect_loss(daemon)
    # Wine leaves the sockets of a killed process open.
    assert "has closed" in reason or (ON_WINDOWS and "has sent nothing" in reason)

    wrong = rig.amplifier_process(labels=("C3", "Pz"))
    assert daemon.expect_warning("lacks C4").body["state"] == "lost"
    wrong.kill()

    rig.amplifier_process(labels=("Pz", "C4", "Oz", "C3"))
    daemon.expect("decision", starts_with("warm-up"))
    daemon.expect("command", action="start")
    assert daemon.expect("status", state="running").body["warnings"] == []

    ask_to_end(daemon.process)
    daemon.expect("command", action="release", reason="stopped")
    daemon.expect("status", state="stopped")
    assert daemon.process.wait(DEADLINE) == 0
    assert not daemon.bodies("command", label="right")


def test_bad_samples_release_the_command_and_decoding_resumes(rig):
    amplifier, daemon = rig.amplifier(), rig.daemon()
    faults = {
        "non-finite": lambda samples: samples[:, 0].fill(np.nan),
        "artefact": lambda samples: np.multiply(samples, 1e3, out=samples),
    }
    for word, spoil in faults.items():
        daemon.expect("command", action="start")
        amplifier.spoil = spoil
        daemon.expect("command", starts_with(word), action="release")
        for _ in range(8):
            assert not daemon.expect("decision").body["valid"]
        amplifier.spoil = None

    for step, word in ((-100.0, "clock-reset"), (300.0, "gap")):
        daemon.expect("command", action="start")
        amplifier.clock_shift += step
        daemon.expect("command", starts_with(word), action="release")
    daemon.expect("command", action="start")
    assert abs(daemon.expect("status", state="running").body["data_age_ms"]) < 10_000
    assert not daemon.bodies("command", label="right")


def test_backlog_is_caught_up_without_a_command_though_the_clock_is_ahead(rig):
    amplifier = rig.amplifier(clock_shift=4.0)
    daemon = rig.daemon("--set", "commands.max_age=0.5")
    daemon.expect("command", action="start")

    with frozen(daemon.process):
        for amplifier.intent in ("right", "left"):
            time.sleep(1.0)  # the backlog is the point

    daemon.expect("decision", starts_with("stale"))
    daemon.expect("command", action="start", label="left")
    assert not daemon.bodies("command", label="right")
    hops = [body["sample"] for body in daemon.bodies("decision") if not starts_with("lost")(body)]
    assert set(np.diff(hops)) == {20}

    ask_to_end(daemon.process, "SIGINT")
    assert daemon.process.wait(DEADLINE) == 0


def test_an_abort_a_frozen_stimulus_program_and_a_closed_terminal_each_release(rig):
    name = f"{rig.name}-cues"
    sender = [sys.executable, "-m", "tests.support.senders", name]
    cues = rig.process(*sender, stdin=subprocess.PIPE, text=True, bufsize=1)
    rig.amplifier()
    model = make_model(rig.name, mode="cued", trial_length=600)
    daemon = rig.daemon("--stream", f"markers={name}", WATCHFUL, model=model)

    def start_a_trial():
        daemon.expect("status", state="running", warnings=[])
        cues.stdin.write("L 0\n")
        daemon.expect("command", action="start")

    start_a_trial()
    cues.stdin.write("R 500\nprotocol/abort 0\n")
    daemon.expect("command", action="release", reason="outside-trial")

    cues.stdin.write("protocol/rest 0\n")
    start_a_trial()
    with frozen(cues):
        daemon.expect("command", action="release", reason="outside-trial")
        daemon.expect_warning("No cues are being received")

    start_a_trial()
    ask_to_end(daemon.process, "SIGHUP")
    daemon.expect("command", action="release", reason="stopped")
    assert daemon.process.wait(DEADLINE) == 0


def test_a_second_stream_whose_clock_is_ahead_is_not_paired_with_newer_data(rig):
    rig.amplifier()
    rig.amplifier(nirs_info(f"{rig.name}-nirs"), clock_shift=4.0)
    model = make_model(rig.name, f"{rig.name}-nirs")
    daemon = rig.daemon("--set=commands.max_age=0.5", model=model)
    daemon.expect_warning("--set fnirs.time_offset=")
    daemon.expect("decision", starts_with("stale"))
    assert not daemon.bodies("command")


def test_stalled_second_stream_blocks_nothing(rig):
    rig.amplifier()
    nirs = rig.amplifier(nirs_info(f"{rig.name}-nirs"))
    daemon = rig.daemon(WATCHFUL, model=make_model(rig.name, f"{rig.name}-nirs"))
    daemon.expect("command", action="start")

    nirs.paused = True
    daemon.expect("command", action="release")
    assert "nirs" in daemon.expect("status", state="lost").body["reason"]
    for _ in range(15):
        daemon.expect("decision", starts_with("stalled"))
    assert daemon.expect("status").body["state"] == "lost"

    nirs.paused = False
    daemon.expect("command", action="start")


def test_subscriber_that_never_reads_holds_nothing_up(rig):
    outlet = open_outlet(eeg_info(rig.name), "float32")
    daemon = rig.daemon(model=make_model(rig.name).model_copy(update={"hop": 0.01}))
    stalled = rig.enter_context(zmq.Context.instance().socket(zmq.SUB))
    stalled.linger, stalled.rcvhwm, stalled.rcvbuf = 0, 1, 1024
    stalled.subscribe("")
    stalled.connect(daemon.address)
    assert stalled.poll(1000 * DEADLINE) and outlet.wait_for_consumers(DEADLINE)

    count = 20_000
    samples = np.random.default_rng(0).normal(0, (30, 10, 10), (count, 3)).astype(np.float32)
    stamps = pylsl.local_clock() + np.arange(count) / 200
    outlet.push_chunk(samples, stamps.tolist())
    daemon.expect("decision", sample=count, valid=True)
