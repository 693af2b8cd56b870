"""Commands and status on a serial line."""

import contextlib
import time

from rtbci.errors import RtbciError, import_extra
from rtbci.wire.messages import Fields, Topic, rehearsal_origin, seconds_left

_STALL_SECONDS = 0.1
"""How much longer than the baud rate explains a line may take to leave."""
_WRITE_SECONDS = 0.25
_POLL_SECONDS = 0.002
_BITS_PER_BYTE = 10
_USUAL_LINE_BYTES = len("START 0 1000\n")


class SerialOutput:
    """Lines of ASCII for a microcontroller. The port is opened again after a failure.

    A device counts a command's time from the line's arrival, so no line may wait in the system's
    buffer. Each one is sent or discarded before the next is written.
    """

    name = "serial"
    topics: tuple[Topic, ...] = ("command", "status")

    def __init__(self, port: str, baud: int) -> None:
        serial = import_extra("serial", "serial", "--serial")
        self._timeout_error = serial.SerialTimeoutException
        self._byte_seconds = _BITS_PER_BYTE / baud
        self._torn = False
        self._owed = ""
        """A release that has not got out. It takes the place of the next status."""
        try:
            self._port = serial.serial_for_url(port, baud, write_timeout=_WRITE_SECONDS)
        except Exception as error:  # pySerial lets termios.error through, which is no OSError
            raise RtbciError(
                f"Cannot open the serial port {port}: {error}. "
                "`python -m serial.tools.list_ports` lists the ports."
            ) from error

    def send(self, topic: Topic, message: Fields, text: str) -> None:
        if topic == "command":
            self._owed = self._line(topic, message) if message["action"] == "release" else ""
        try:
            if not self._port.is_open:
                self._port.open()
            self._write(self._owed or self._line(topic, message))
            self._owed = ""
        except self._timeout_error:
            # It stays open: opening a port resets an Arduino, which would then stall again.
            self._discard()
            raise
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        # Closing would send what is left, however old.
        if self._unsent():
            self._discard()
        self._torn = True
        with contextlib.suppress(Exception):
            self._port.close()

    def _line(self, topic: Topic, message: Fields) -> str:
        if topic != "command":
            return f"STATE {message['state']} {int(message['armed'])}\n"
        origin = rehearsal_origin(message)
        before = f"ORIGIN {origin}\n" if origin else ""
        left = seconds_left(message) - (len(before) + _USUAL_LINE_BYTES) * self._byte_seconds
        milliseconds = max(round(1000 * left), 0)
        # Classes go by index, so that no name can break a line.
        action = message["action"].upper() if milliseconds else "RELEASE"
        return f"{before}{action} {message['index']} {milliseconds}\n"

    def _write(self, line: str) -> None:
        # Half a line from a failed write must not join the next into another command.
        content = (f"!\n{line}" if self._torn else line).encode()
        deadline = time.monotonic() + _STALL_SECONDS + len(content) * self._byte_seconds
        self._port.write(content)
        while self._unsent():
            if time.monotonic() > deadline and self._unsent():
                raise self._timeout_error("the device takes no data")
            time.sleep(_POLL_SECONDS)
        self._torn = False

    def _unsent(self) -> int:
        try:
            return int(self._port.out_waiting)
        except Exception:  # A URL such as socket:// cannot tell, nor can an unplugged port.
            return 0

    def _discard(self) -> None:
        self._torn = True
        with contextlib.suppress(Exception):
            self._port.reset_output_buffer()
