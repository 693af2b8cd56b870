"""`rtbci console`."""

import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.terminal import out
from rtbci.errors import RtbciError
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
    replay: Annotated[
        Path | None,
        typer.Option(metavar="RECORDING", help="Watch this file, on a port that no device knows."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option("--model", "-m", metavar="MODEL", help="For --replay.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="For --replay: times real time.")] = 1.0,
    language: Annotated[
        str, typer.Option(metavar="CODE", help="Of the participant's page, as protocol.language.")
    ] = "en",
) -> None:
    """Watch and control a daemon, or a recording, in the browser."""
    from rtbci.config.loading import overridden
    from rtbci.config.schema import Config
    from rtbci.console import serve_console

    protocol = overridden(Config(), {"protocol": {"language": language}}).protocol
    if replay or model:
        if not (replay and model) or control or keys or address != DEFAULT_ADDRESS:
            raise RtbciError(
                "To watch a recording, give --replay RECORDING and -m MODEL, with no address."
            )
        from rtbci.decoding.model_file import load_model
        from rtbci.playback.stated_mode import in_stated_mode
        from rtbci.playback.summary import replay_runs
        from rtbci.recordings.model_runs import read_runs
        from rtbci.wire.addresses import free_address

        loaded = load_model(model)
        runs, address = read_runs(replay, loaded, {}), free_address()
        loaded = in_stated_mode(loaded, runs, ())
    with serve_console(address, port, control=control, keys=keys, protocol=protocol) as site:
        announce(site.url, browser)
        if model:
            replay_runs(loaded, runs, name=model.name, address=address, speed=speed)
            out.print("The recording has ended. Ctrl-C closes the page.")
        site.wait()


def announce(url: str, browser: bool | Callable[[str], None]) -> None:
    """Print the address of a page, and open it if asked, or have a function open it."""
    # On Windows, Rich writes the line's end apart, and a log line could run into the token.
    typer.echo(f"Open {url}")
    if callable(browser):
        browser(url)
    elif browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
