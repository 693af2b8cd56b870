"""`rtbci run`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.options import (
    BaudOption,
    CommandSettingsOption,
    ModelOption,
    OscOption,
    OutputsOption,
    RequiredKeysOption,
    SerialOption,
    StreamsOption,
)
from rtbci.wire.messages import DEFAULT_ADDRESS


class LogFormat(StrEnum):
    text = "text"
    json = "json"


def run(
    model: ModelOption,
    stream: StreamsOption = None,
    publish: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to publish.")
    ] = DEFAULT_ADDRESS,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE.xdf", help="Record streams, decisions and commands."),
    ] = None,
    settings: CommandSettingsOption = None,
    disarmed: Annotated[
        bool, typer.Option("--disarmed", help="Send no command until armed.")
    ] = False,
    control: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where to take requests (a free loopback port)."),
    ] = None,
    keys: RequiredKeysOption = None,
    insecure_publish: Annotated[
        bool, typer.Option("--insecure-publish", help="Publish to anyone, without keys.")
    ] = False,
    lsl: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Also send LSL streams NAME-decisions, NAME-commands."),
    ] = None,
    osc: OscOption = None,
    serial: SerialOption = None,
    baud: BaudOption = 115200,
    outputs: OutputsOption = None,
    log_format: Annotated[
        LogFormat, typer.Option(case_sensitive=False, help="Of the log on stderr.")
    ] = LogFormat.text,
) -> None:
    """Decode live streams, and publish decisions, commands and status."""
    from rtbci.service.endings import stop_on_ending

    stop = stop_on_ending()

    from concurrent.futures import ThreadPoolExecutor

    from rtbci.service.inputs.head_start import search_ahead
    from rtbci.service.logs import logging_in_background
    from rtbci.wire.sockets import Endpoints

    endpoints = Endpoints(publish, control, keys, insecure_publish)
    with logging_in_background(log_format is LogFormat.json), ThreadPoolExecutor(1) as helper:
        # Loading the engine and finding the streams take a second each, so they overlap.
        head_start = helper.submit(search_ahead)

        from rtbci.service.daemon import run_daemon
        from rtbci.service.options import Options, parse_streams

        options = Options(
            model,
            endpoints,
            streams=parse_streams(stream or []),
            settings=settings or [],
            disarmed=disarmed,
            record=record,
            lsl=lsl,
            osc=osc,
            serial=serial,
            baud=baud,
            outputs=outputs or [],
        )
        run_daemon(options, stop, head_start)
