"""`rtbci console`."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.terminal import out
from rtbci.wire.messages import DEFAULT_ADDRESS

PortOption = Annotated[
    int, typer.Option("--port", metavar="N", help="Loopback port of the page; 0 for a free one.")
]
BrowserOption = Annotated[
    bool, typer.Option("--browser/--no-browser", help="Open the page in the default browser.")
]


def console(
    address: Annotated[
        str, typer.Argument(metavar="[ADDRESS]", help="Where the daemon publishes.")
    ] = DEFAULT_ADDRESS,
    port: PortOption = 0,
    browser: BrowserOption = True,
    control: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Its control socket, if not the one it announces."),
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keys made by `rtbci keygen`.")
    ] = None,
) -> None:
    """Watch and control a daemon, or a paced replay, in the browser."""
    from rtbci.console import serve_console

    with serve_console(address, port, control=control, keys=keys) as site:
        announce(site.url, browser)
        site.wait()


def announce(url: str, browser: bool) -> None:
    """Print the address of a page, and open it if asked."""
    out.print(f"Open {url}")
    if browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
