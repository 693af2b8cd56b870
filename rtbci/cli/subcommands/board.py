"""`rtbci board`."""

from typing import Annotated

import typer


def board(
    board: Annotated[
        str,
        typer.Argument(metavar="NAME", help="BrainFlow's name: cyton, muse_2, synthetic, ..."),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Where the board is: serial_port, mac_address, ip_address, ... Repeatable.",
        ),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="C3,C4,...", help="The electrode on each input; empty if unused."),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="LSL name. Default: the board's.")
    ] = None,
    commands: Annotated[
        list[str] | None,
        typer.Option(
            "--config",
            metavar="COMMAND",
            help="Sent to the board with config_board, as to set its gain or rate. Repeatable.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="The rate that the board was set to, if not its usual one."
        ),
    ] = None,
) -> None:
    """Put the EEG of a BrainFlow board on LSL."""
    from rtbci.lsl.boards import stream_board
    from rtbci.service.endings import stop_on_ending

    names = None if labels is None else labels.split(",")
    stop = stop_on_ending()
    stream_board(board, settings or (), names, name, stop, commands=commands or (), rate=rate)
