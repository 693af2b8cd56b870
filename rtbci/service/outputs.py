"""Outputs beside ZeroMQ: the recording, Lab Streaming Layer, OSC and a serial line."""

import socket
import time
from collections.abc import Callable
from typing import Any, Protocol

from pylsl import StreamOutlet, local_clock

from rtbci.channels.stream_header import stream_xml
from rtbci.cues.own_outputs import CONTENTS, own_output
from rtbci.errors import RtbciError, import_extra
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.recorder import Recorder
from rtbci.service.background import Background
from rtbci.wire.addresses import Address
from rtbci.wire.messages import TOPICS, Fields, Topic

_SERIAL_TIMEOUT_SECONDS = 0.25


class Output(Protocol):
    name: str
    topics: tuple[Topic, ...]

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        """May block, and may raise OSError."""

    def close(self) -> None: ...


class Detached:
    """A sink that drives an output on its own thread, and reports while it fails."""

    def __init__(self, output: Output, warn: Callable[[str, str | None], None]) -> None:
        self._output, self._warn = output, warn
        self._failing = False
        self._background: Background[tuple[Topic, Fields, str]] = Background(
            output.name, self._send
        )

    def __call__(self, topic: Topic, message: Fields, text: str) -> None:
        if topic in self._output.topics:
            self._background.put((topic, message, text))

    def close(self) -> None:
        self._background.close()
        self._output.close()

    def _send(self, item: tuple[Topic, Fields, str]) -> None:
        name = self._output.name
        try:
            self._output.send(*item)
        except OSError as error:
            if not self._failing:
                self._warn(name, f"The {name} output fails: {error}. It is tried again.")
            self._failing = True
        else:
            if self._failing:
                self._warn(name, None)
            self._failing = False


class RecordedMessages:
    """A sink that puts decisions and commands in the recording, stamped when they were sent."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._tracks: dict[Topic, int] = {
            topic: recorder.add_stream(stream_xml(own_output(topic), "string"))
            for topic in CONTENTS
        }

    def __call__(self, topic: Topic, message: Fields, text: str) -> None:
        if topic in self._tracks:
            self._recorder.write_text(self._tracks[topic], text, local_clock())


class LslOutput:
    """The JSON of the messages, as the string streams NAME-decisions and NAME-commands."""

    name = "LSL"
    topics: tuple[Topic, ...] = CONTENTS

    def __init__(self, stream_name: str) -> None:
        self._outlets: dict[Topic, StreamOutlet] = {
            topic: open_outlet(own_output(topic, stream_name), "string") for topic in CONTENTS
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
        elif topic == "command":
            values = [message["action"], message["label"], message["index"], _seconds_left(message)]
        else:
            values = [message["state"], int(message["armed"])]
        self._socket.sendto(self._build(f"/rtbci/{topic}", values).dgram, self._destination)

    def close(self) -> None:
        self._socket.close()


class SerialOutput:
    """Lines of ASCII for a microcontroller. The port is opened again after a failure."""

    name = "serial"
    topics: tuple[Topic, ...] = ("command", "status")

    def __init__(self, port: str, baud: int) -> None:
        serial = import_extra("serial", "serial", "--serial")
        try:
            self._port = serial.serial_for_url(port, baud, write_timeout=_SERIAL_TIMEOUT_SECONDS)
        except (OSError, ValueError) as error:
            raise RtbciError(
                f"Cannot open the serial port {port}: {error}. "
                "`python -m serial.tools.list_ports` lists the ports."
            ) from error
        self._torn = False

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        # Classes go by index, so that no name can break a line.
        if topic == "command":
            milliseconds = round(1000 * _seconds_left(message))
            action = message["action"].upper() if milliseconds else "RELEASE"
            self._write(f"{action} {message['index']} {milliseconds}\n")
        else:
            self._write(f"STATE {message['state']} {int(message['armed'])}\n")

    def close(self) -> None:
        self._port.close()

    def _write(self, line: str) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
            # Half a line from a failed write must not join the next into another command.
            self._port.write((f"!\n{line}" if self._torn else line).encode())
            self._torn = False
        except OSError:
            self._torn = True
            self._port.close()
            raise


def _seconds_left(command: Fields) -> float:
    """A command may have waited for a slow output, and must not last longer for it."""
    return float(min(max(command["expires_at"] - time.time(), 0.0), command["expires_in"]))
