"""An orthosis controller that fails safe: python examples/orthosis.py [ADDRESS]

The hand moves only while a live command is in force, never for a replay. It relaxes on a release,
when the command expires because the daemon has died or hangs, and when this program ends. Give the
real device a watchdog of its own as well: nothing here can stop it once this process is killed.
"""

import signal
import sys

from rtbci import Client


class Orthosis:
    """Stands in for the device. Replace the print with your driver's calls."""

    def __init__(self) -> None:
        self._moving: str | None = None

    def drive(self, movement: str | None) -> None:
        if movement != self._moving:
            print("relax" if movement is None else f"move {movement!a}", flush=True)
            self._moving = movement


def main(address: str = "tcp://127.0.0.1:5555") -> None:
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: sys.exit())
    orthosis = Orthosis()
    with Client(address, ["command"], live_only=True) as client:
        try:
            while True:
                client.receive(timeout=0.02)
                orthosis.drive(client.command)
        except KeyboardInterrupt:
            pass
        finally:
            orthosis.drive(None)


if __name__ == "__main__":
    main(*sys.argv[1:2])
