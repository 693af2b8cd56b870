"""The `rtbci` program."""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from rtbci.cli.terminal import NoticeHandler, err, plain, survive_any_encoding
from rtbci.errors import RtbciError
from rtbci.lsl import library
from rtbci.service.endings import interrupt_on_console_close

# Each is a function of that name in a module of that name.
COMMANDS = (
    *("demo", "session", "shortcut", "progress", "inspect", "init"),
    *("record", "calibrate", "replay", "explain", "compare"),
    *("run", "console", "listen", "ctl", "keygen"),
    *("board", "simulate", "play"),
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rtbci {metadata.version('rtbci')}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Real-time EEG and fNIRS decoding. Research software, not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"rtbci.cli.subcommands.{name}"), name))
    return app


def main() -> None:
    """Run a command. A user's mistake gives one message and exit status 2."""
    # The scientific libraries make many objects that never become garbage. Searching them
    # during the imports and again at exit would take a fifth of a short calibration.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    survive_any_encoding()
    interrupt_on_console_close()
    # Otherwise the workers that libraries start would import a user's random.py or signal.py.
    os.environ["PYTHONSAFEPATH"] = "1"
    library.want_quiet()
    for package in ("rtbci", "calibration"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.handlers = [NoticeHandler()]
    try:
        with library.explaining_absence():
            build_app()(prog_name="rtbci")
    except RtbciError as error:
        err.print(f"Error: {plain(error)}", style="red")
        sys.exit(2)
