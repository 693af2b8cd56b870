import socket
import sys

import pytest
import zmq

from rtbci.wire.addresses import free_address


@pytest.mark.skipif(sys.platform != "linux", reason="other systems hand out ports in turn")
def test_a_free_address_is_given_to_no_one_else_and_can_be_bound():
    addresses = {free_address() for _ in range(100)}
    for _ in range(2000):
        with socket.create_server(("127.0.0.1", 0)) as other:
            assert f"tcp://127.0.0.1:{other.getsockname()[1]}" not in addresses
    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        publisher.bind(addresses.pop())
