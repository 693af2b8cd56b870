"""Numbering messages and sending them."""

from collections.abc import Callable, Sequence

import zmq

from rtbci.data import Origin
from rtbci.wire.listeners import Listeners
from rtbci.wire.messages import TOPICS, VERSION, Fields, Producer, Topic, encode

Sink = Callable[[Topic, Fields, str], None]
"""Gets each message, and its JSON, once it has been published. It must not block."""


class Publisher:
    """Send on a publishing socket, if there is one, and then to the sinks. Not thread-safe."""

    def __init__(
        self,
        socket: zmq.Socket[bytes] | None,
        sinks: Sequence[Sink] = (),
        source: Producer = "live",
        other_outputs: bool = False,
    ) -> None:
        self.origin: Origin = "live"
        """Where the samples come from. Every message says so."""
        self.source = source
        self.listeners = Listeners(socket, other_outputs)
        self._socket, self._sinks = socket, sinks
        self._seq = dict.fromkeys(TOPICS, 0)
        self._sent: list[tuple[Topic, Fields, str]] = []

    def send(self, topic: Topic, fields: Fields) -> Fields:
        """Publish now, and return the whole message. The sinks get it on `flush`."""
        message = {"v": VERSION, "seq": self._seq[topic], **fields}
        message |= {"source": self.source, "origin": self.origin}
        self._seq[topic] += 1
        if self._socket is not None:
            text = encode(message)
            self._socket.send(topic.encode(), zmq.SNDMORE)
            self._socket.send(text.encode())
            self._sent.append((topic, message, text))
        return message

    def close(self) -> None:
        """Send and read nothing more. Closing the socket is left to its owner."""
        self._socket = self.listeners.socket = None

    def flush(self) -> None:
        for sent in self._sent:
            for sink in self._sinks:
                sink(*sent)
        self._sent.clear()
