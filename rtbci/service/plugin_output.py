"""Outputs that other packages provide, such as a lab's stimulator or robot."""

import json
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rtbci.errors import ExtensionError, RtbciError, listing, suggest
from rtbci.plugins.deadline import Deadline
from rtbci.plugins.discovery import Plugin, blaming, find_plugin, in_one_line, plugin_names
from rtbci.wire.messages import TOPICS, VERSION, Fields, Topic, seconds_left

log = logging.getLogger(__name__)

OPEN_SECONDS = 30.0
CLOSE_SECONDS = 2.0
_BUILT_IN = ("lsl", "osc", "serial")


class PluginOutput:
    """Opens the plug-in that "NAME" or "NAME=SETTING" asks for, and passes messages on to it.

    The entry point is called with the setting. What it returns has `send(topic, message)`, and may
    have `topics` and `close()`.
    """

    def __init__(self, request: str) -> None:
        name, _, setting = request.partition("=")
        self._plugin = plugin = _find(name.strip().casefold())
        self.name = f'"{plugin.name}" ({plugin.package} {plugin.version})'
        self._owed: str | None = None
        """A release that has not got through. It is tried again before anything else."""
        opener = plugin.load()
        self._device = self._within(OPEN_SECONDS, "cannot be opened:", lambda: opener(setting))
        topics = getattr(self._device, "topics", ("command",))
        sends = callable(getattr(self._device, "send", None))
        if not (sends and isinstance(topics, tuple | list) and all(t in TOPICS for t in topics)):
            self.close()
            raise ExtensionError(
                f"The {plugin} needs a method send(topic, message). Its topics, if it has any, "
                f"are a tuple out of {listing(TOPICS)}."
            )
        self._wanted: tuple[Topic, ...] = tuple(topics)
        self.topics = self._wanted

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        if self._owed:
            self._deliver("command", self._owed)
        self._owe(text if message.get("action") == "release" else None)
        if topic in self._wanted:
            self._deliver(topic, text)
        self._owe(None)

    def close(self) -> None:
        """A plug-in that fails to close must not keep the daemon from ending."""
        try:
            self._close()
        except ExtensionError as error:
            log.warning("%s Check that the device has stopped.", error, extra={"event": "output"})

    def _owe(self, release: str | None) -> None:
        # No command may follow a release for minutes, so the heartbeat prompts the next try.
        self._owed, self.topics = release, (*self._wanted, "status") if release else self._wanted

    def _close(self) -> None:
        if close := getattr(self._device, "close", None):
            self._within(CLOSE_SECONDS, "cannot be closed:", close)

    def _deliver(self, topic: Topic, text: str) -> None:
        # Each plug-in gets a message of its own, which it may keep or change.
        message = json.loads(text)
        if topic == "command":
            message["expires_in"] = seconds_left(message)
            if message["action"] != "release" and not message["expires_in"]:
                return
        try:
            self._device.send(topic, message)
        except (Exception, SystemExit) as error:
            raise RtbciError(in_one_line(error)) from error

    def _within(self, seconds: float, failure: str, work: Callable[[], Any]) -> Any:
        with blaming(str(self._plugin), failure):
            return Deadline(seconds).call(str(self._plugin), work)


def check_output(request: str, *, seconds: float = 0.1) -> None:
    """Test that an installed output keeps the contract.

    An output takes each command promptly, takes a release at any time, and can be opened again
    after it was closed. It is sent real commands, so a device that is attached will move. Give it
    a setting that names a mock.

    Parameters
    ----------
    request : str
        What `--output` takes: "NAME" or "NAME=SETTING".
    seconds : float
        How long it may take over one command.

    Raises
    ------
    RtbciError
        If there is no such output, or it fails or is too slow.

    Examples
    --------
    With the package in examples/rtbci-example installed:

    >>> rtbci.check_output("logbook=commands.csv")
    """
    for actions in (("release", "start", "hold", "release", "release"), ("start", "release")):
        output = PluginOutput(request)
        try:
            for seq, action in enumerate(actions if "command" in output.topics else ()):
                message = _command(seq, action)
                send = partial(output.send, "command", message, json.dumps(message))
                output._within(seconds, f'fails on a "{action}" with', send)
        finally:
            output._close()


def _command(seq: int, action: str) -> Fields:
    lasts = 0.0 if action == "release" else 1.0
    return {
        "v": VERSION,
        "seq": seq,
        "source": "live",
        "origin": "simulator",
        "t": float(seq),
        "action": action,
        "label": "left",
        "index": 0,
        "confidence": 1.0,
        "acknowledged": False,
        "expires_in": lasts,
        "expires_at": time.time() + lasts,
        **({"reason": "stopped"} if action == "release" else {}),
    }


def _find(name: str) -> Plugin:
    if plugin := find_plugin("output", name, _BUILT_IN):
        return plugin
    if name in _BUILT_IN:
        raise RtbciError(f'--output is for plug-ins. The built-in "{name}" has the flag --{name}.')
    known = plugin_names("output", _BUILT_IN)
    choices = suggest(name, known) if known else "No installed package offers one."
    raise RtbciError(f'There is no output "{name:.60}". {choices} Install its package.')
