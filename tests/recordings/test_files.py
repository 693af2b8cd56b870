import pytest

from rtbci.errors import RtbciError
from rtbci.files import check_writable
from rtbci.recordings.readers.formats import FORMATS


def test_no_output_takes_the_place_of_a_recording(tmp_path):
    """Text is the exception, because the commands write tables of their own."""
    for suffix in (s for known in FORMATS if known.name != "text" for s in known.suffixes):
        path = tmp_path / f"run{suffix.upper()}"
        check_writable(path)
        path.touch()
        with pytest.raises(RtbciError, match="would destroy a recording"):
            check_writable(path)
