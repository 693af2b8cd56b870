"""`rtbci demo`."""

from typing import Annotated

import typer

from rtbci.cli.subcommands.console import BrowserOption, PortOption
from rtbci.cli.terminal import err


def demo(
    console: Annotated[
        bool, typer.Option("--console", help="Go on in real time, with the console in a browser.")
    ] = False,
    port: PortOption = 0,
    browser: BrowserOption = True,
) -> None:
    """Calibrate and decode a simulated person: no hardware, network or download."""
    from rtbci.lsl.loopback import confine_lsl

    confine_lsl()
    err.print("Loading. The first start compiles some code, which takes up to half a minute.")

    from rtbci.cli.guided_tour import demonstrate

    demonstrate(console, port, browser)
