import sys
from pathlib import Path

# `python -m` searches the working folder first, where a user's serial.py would pass for pySerial.
if Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
    del sys.path[0]

from rtbci.cli import main

main()
