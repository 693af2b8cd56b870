import pytest

from rtbci.errors import RtbciError
from rtbci.wire.sockets import Endpoints


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0"])
def test_a_network_address_needs_keys(host, tmp_path):
    address = f"tcp://{host}:5555"  # only checked, never bound
    with pytest.raises(RtbciError, match="--insecure-publish"):
        Endpoints(address)
    with pytest.raises(RtbciError, match="keygen"):
        Endpoints("localhost:5555", address, insecure_publish=True)
    Endpoints(address, insecure_publish=True)
    Endpoints(address, address, tmp_path)
