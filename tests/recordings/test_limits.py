"""Files of hostile sizes are refused in little time and memory, and none needs liblsl."""

import gzip
import struct
import subprocess
import sys

import numpy as np

from tests.support.lab_files import BOUNDARY, chunk, header, xdf
from tests.support.manual import ROOT
from tests.support.programs import DEADLINE

READ = """
import sys
sys.modules["pylsl"] = None
import rtbci.recordings.readers.xdf
from rtbci import RtbciError, load_config
from rtbci.recordings.readers import read_recordings
from tests.support.resource_limits import limit_this_process

load_config("eeg")
limit_this_process(more_bytes=256 << 20, more_seconds=10)
for path in sys.argv[1:]:
    try:
        print((load_config if path.endswith("toml") else read_recordings)(path) and "was read")
    except RtbciError as error:
        print(error)
"""
START = xdf((header(), np.ones((20, 2), np.float32), np.arange(20) / 100))
FALSE_LENGTH = struct.pack("<BIHI", 4, (1 << 32) - 1, 3, 1)


def headers(count, channels):
    return START + b"".join(chunk(2, header(channels=channels), i + 2) for i in range(count))


def test_hostile_sizes(tmp_path):
    lies = START + (FALSE_LENGTH + bytes(100) + chunk(5, BOUNDARY)) * 50_000
    cases = {
        "sound.xdf": (START, "was read"),
        "wide.xdf": (headers(2000, 4096), "over 16384 channels in all"),
        "too_wide.xdf": (headers(2000, 100_000), "over 256 streams"),
        "lies.xdf": (lies, "damaged in over 1000 places"),
        "lies.xdfz": (gzip.compress(lies, 1), "damaged in over 1000 places"),
        "one_lie.xdf": (START + FALSE_LENGTH + bytes(1 << 20), "was read"),
        "bomb.xdfz": (
            gzip.compress(START + FALSE_LENGTH) + gzip.compress(bytes(1 << 20)) * 1000,
            "unpack it first",
        ),
        "integer.toml": (b"seed = " + b"9" * 5000, "past the limits"),
        "hexadecimal.toml": (b"seed = 0x" + b"f_f" * 100_000, "past the limits"),
        "key.toml": (b"a." * 20_000 + b"a = 1", "past the limits"),
        "quoted_key.toml": (b"[" + b'"a" . ' * 20_000 + b"a]", "past the limits"),
        "nested.toml": (b"a = " + b"[" * 100_000, "not valid TOML"),
        "quotes.toml": (b'a = "' + b'\\"' * 400_000, "not valid TOML"),
    }
    for name, (content, _) in cases.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", READ, *(str(tmp_path / name) for name in cases)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    for line, (_, expected) in zip(result.stdout.splitlines(), cases.values(), strict=True):
        assert expected in line
