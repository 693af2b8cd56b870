"""An orthosis controller that fails safe: python examples/orthosis.py [ADDRESS] [--person-only]

The hand moves only while a live command is in force, never for a replay. It relaxes on a release,
when the command expires because the daemon has died or hangs, and when this program ends. Give the
real device a watchdog of its own as well: nothing here can stop it once this process is killed.

You can rehearse with `rtbci play` or a simulator. With a patient in the orthosis, add --person-only
to refuse both.
"""

import argparse
import ctypes
import signal
import sys
import time

from rtbci import Client


class Orthosis:
    """Stands in for the device. Replace the print with your driver's calls."""

    def __init__(self) -> None:
        self._moving: str | None = None

    def drive(self, movement: str | None) -> None:
        if movement != self._moving:
            print("relax" if movement is None else f"move {movement!a}", flush=True)
            self._moving = movement


def on_console_event(event: int) -> bool:
    """Windows ends a program once this returns, so give `main` the time to relax the hand."""
    if event >= 2:  # the console window is being closed
        signal.raise_signal(signal.SIGINT)
        time.sleep(4)
    return False


def main(address: str = "tcp://127.0.0.1:5555", person_only: bool = False) -> None:
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: sys.exit())
    if sys.platform == "win32":
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    orthosis = Orthosis()
    with Client(address, ["command"], live_only=True, person_only=person_only) as client:
        try:
            while True:
                client.receive(timeout=0.02)
                orthosis.drive(client.command)
                client.acknowledge()  # optional: it tells the operator that the hand moves
        except KeyboardInterrupt:
            pass
        finally:
            orthosis.drive(None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="An orthosis controller that fails safe.")
    parser.add_argument("address", nargs="?", default="tcp://127.0.0.1:5555")
    parser.add_argument("--person-only", action="store_true", help="refuse files and simulators")
    main(**vars(parser.parse_args()))
