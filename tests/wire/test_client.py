import json
import time

import pytest
import zmq

from rtbci.errors import RtbciError
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from tests.support.programs import DEADLINE, wait_for


def test_the_client_notices_losses_old_commands_and_silence():
    address = free_address()
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as daemon,
        Client(address, ["command", "status"]) as client,
    ):
        daemon.linger, daemon.rcvtimeo = 0, DEADLINE * 1000
        daemon.bind(address)
        assert {daemon.recv(), daemon.recv()} == {b"\x01command", b"\x01status"}

        def deliver(topic, **body):
            daemon.send_multipart([topic.encode(), json.dumps({"v": 1} | body).encode()])
            return client.receive(DEADLINE)

        hold = {"action": "hold", "label": "left", "expires_in": 60}
        assert deliver("command", seq=5, expires_at=time.time() + 60, **hold).missed == 0
        assert client.command == "left"
        assert deliver("command", seq=9, expires_at=time.time() - 1, **hold).missed == 3
        assert client.command is None and not client.alive

        wait_for(lambda: deliver("status", seq=0, state="running", command=None) and client.alive)
        wait_for(lambda: not client.alive)
        with pytest.raises(RtbciError, match="version 1"):
            deliver("status", v=2)
