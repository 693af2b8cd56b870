"""Outputs beside ZeroMQ: the recording, Lab Streaming Layer and OSC, and their threads."""

import math
import re
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from pylsl import StreamOutlet, local_clock

from rtbci.channels.streams.stream_header import stream_xml
from rtbci.cues.markers.own_outputs import Content, own_output
from rtbci.errors import RtbciError, import_extra
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.recorder import Recorder
from rtbci.service.background import Background
from rtbci.service.serial_output import SerialOutput
from rtbci.wire.addresses import Address
from rtbci.wire.messages import TOPICS, Fields, Topic, rehearsal_origin, seconds_left

_STUCK_SECONDS = 1.0


class Output(Protocol):
    name: str
    topics: tuple[Topic, ...]

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        """Pass a message on. It may block, and it may raise."""

    def close(self) -> None: ...


def open_devices(
    osc: str | None, serial: str | None, baud: int, plugins: Sequence[str]
) -> Iterator[Output]:
    """Open, one at a time, the outputs that can move a device."""
    if osc:
        yield OscOutput(osc)
    if serial:
        yield SerialOutput(serial, baud)
    if plugins:
        from rtbci.service.plugin_output import PluginOutput

        yield from map(PluginOutput, plugins)


def is_output_failure(warning: str) -> bool:
    """Whether a warning of the status says that an output takes no commands."""
    return bool(re.match("The .+ output (is stuck|fails)", warning))


class Detached:
    """A sink that drives an output on its own thread, and reports while it fails or is stuck."""

    def __init__(self, output: Output, warn: Callable[[str, str | None], None]) -> None:
        self._output, self._warn = output, warn
        self._failing = False
        self._stuck_at = math.inf
        """When the message that is being sent will have taken too long."""
        self._background: Background[tuple[Topic, Fields, str]] = Background(
            output.name, self._send
        )

    def __call__(self, topic: Topic, message: Fields, text: str) -> None:
        if time.monotonic() > self._stuck_at:
            name, self._failing, self._stuck_at = self._output.name, True, math.inf
            self._warn(name, f"The {name} output is stuck, and gets no commands. Check its device.")
        if topic in self._output.topics:
            self._background.put((topic, message, text))

    def close(self) -> None:
        self._background.close()
        self._output.close()

    def _send(self, item: tuple[Topic, Fields, str]) -> None:
        name, self._stuck_at = self._output.name, time.monotonic() + _STUCK_SECONDS
        try:
            self._output.send(*item)
        except Exception as error:
            if not self._failing:
                self._warn(name, f"The {name} output fails: {error}. It is tried again.")
            self._failing = True
        else:
            if self._failing:
                self._warn(name, None)
            self._failing = False
        finally:
            self._stuck_at = math.inf


class DeviceSink(Detached):
    """The sink of an output that moves a device. If it falls behind, it skips old messages."""

    def __init__(self, output: Output, warn: Callable[[str, str | None], None]) -> None:
        self._newest: dict[Topic, int] = {}
        self._released = -1
        super().__init__(output, warn)

    def __call__(self, topic: Topic, message: Fields, text: str) -> None:
        self._newest[topic] = message["seq"]
        if message.get("action") == "release":
            self._released = message["seq"]
        super().__call__(topic, message, text)

    def _send(self, item: tuple[Topic, Fields, str]) -> None:
        topic, message, _ = item
        if topic == "status" or message.get("action") == "hold":
            outdated = message["seq"] < self._newest[topic]
        else:
            outdated = message.get("action") == "start" and message["seq"] < self._released
        if not outdated:
            super()._send(item)


class RecordedMessages:
    """A sink that puts messages in the recording, stamped when they were sent."""

    def __init__(self, recorder: Recorder, contents: tuple[Content, ...]) -> None:
        self._recorder = recorder
        self._tracks: dict[Topic, int] = {
            topic: recorder.add_stream(stream_xml(own_output(topic), "string"))
            for topic in contents
        }

    def __call__(self, topic: Topic, message: Fields, text: str) -> None:
        if topic in self._tracks:
            self._recorder.write_text(self._tracks[topic], text, local_clock())


class LslOutput:
    """The JSON of the messages, as string streams: NAME-decisions, NAME-commands, NAME-feedback."""

    name = "LSL"

    def __init__(self, stream_name: str, contents: tuple[Content, ...]) -> None:
        self.topics: tuple[Topic, ...] = contents
        self._outlets: dict[Topic, StreamOutlet] = {
            topic: open_outlet(own_output(topic, stream_name), "string") for topic in contents
        }

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        self._outlets[topic].push_sample([text])

    def close(self) -> None:
        self._outlets = {}


class OscOutput:
    """Open Sound Control over UDP."""

    name = "OSC"
    topics = TOPICS

    def __init__(self, destination: str) -> None:
        builder = import_extra("pythonosc.osc_message_builder", "osc", "--osc")
        self._build = builder.build_msg
        try:
            address = Address.parse(destination)
            family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
            found = socket.getaddrinfo(address.host.strip("[]"), int(address.port or ""), family)
        except (ValueError, OSError) as error:
            raise RtbciError(
                f'--osc takes a HOST:PORT that exists, such as 127.0.0.1:9000, not "{destination}".'
            ) from error
        self._destination = found[0][4]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        values: list[Any]
        if topic == "decision":
            values = [int(message["valid"]), message["label"] or "", *message["smoothed"].values()]
        elif topic == "feedback":
            measured = (float(message[key] or 0.0) for key in ("value", "z"))
            values = [int(message["valid"]), *measured, int(message["reward"])]
        elif topic == "command":
            if origin := rehearsal_origin(message):
                self._send("origin", [origin])
            values = [message["action"], message["label"], message["index"], seconds_left(message)]
        else:
            values = [message["state"], int(message["armed"])]
        self._send(topic, values)

    def _send(self, name: str, values: list[Any]) -> None:
        self._socket.sendto(self._build(f"/rtbci/{name}", values).dgram, self._destination)

    def close(self) -> None:
        self._socket.close()
