"""`rtbci session`."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli.options import (
    BaudOption,
    ConfigOption,
    OscOption,
    OutputsOption,
    RequiredKeysOption,
    SerialOption,
    SettingsOption,
)
from rtbci.cli.subcommands.console import BrowserOption, PortOption
from rtbci.cli.subcommands.record import SignalsOption, serve_until_finished, stream_settings
from rtbci.cli.terminal import out, plain
from rtbci.errors import RtbciError
from rtbci.wire.addresses import Address

if TYPE_CHECKING:
    from rtbci.config.schema import Config
    from rtbci.data import Recording
    from rtbci.decoding.model import Model
    from rtbci.session.visit.course import Calibrated

FolderArgument = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="One participant's record of all visits.")
]


def session(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="FOLDER", help="One participant's visits. Without it: a list."),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Practise on a simulated person, on this machine.")
    ] = False,
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Run `rtbci board NAME`; quote it with its flags."),
    ] = None,
    config: ConfigOption = None,
    settings: SettingsOption = None,
    streams: SignalsOption = None,
    sham: Annotated[
        Path | None,
        typer.Option(metavar="RECORDING", help="Neurofeedback: what sham blocks play."),
    ] = None,
    start_from: Annotated[
        Path | None,
        typer.Option(metavar="LAB", help="A lab model, which gives feedback from the first run."),
    ] = None,
    publish: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where the device listens, as in `run`.")
    ] = None,
    keys: RequiredKeysOption = None,
    osc: OscOption = None,
    serial: SerialOption = None,
    baud: BaudOption = 115200,
    outputs: OutputsOption = None,
    port: PortOption = 0,
    browser: BrowserOption = True,
) -> None:
    """Lead through a visit on one page. The folder remembers its set-up and flags."""
    if folder is None:
        flags = dict(locals())
        from rtbci.cli.reception import choose_participant

        choose_participant(session, flags)
        return
    if simulate:
        from rtbci.lsl.loopback import confine_lsl

        remote = publish and not Address.parse(publish).is_local
        if board or streams or osc or serial or outputs or remote:
            raise RtbciError(
                "--simulate stays on this machine and away from hardware, so it takes no --board, "
                "--stream, --osc, --serial, --output or remote --publish. To try a device on a "
                "simulated person, leave it out and run `rtbci simulate --follow` beside the "
                "session."
            )
        confine_lsl()

    from rtbci.config.loading import load_config
    from rtbci.decoding.model_file import load_model
    from rtbci.session.folder.store import Folder
    from rtbci.session.next_command import command_line
    from rtbci.session.visit.daemon import Device
    from rtbci.session.visit.equipment import Equipment
    from rtbci.session.visit.guide import Guide
    from rtbci.session.visit.setup import configure, open_course
    from rtbci.session.visit.sham import make_sham

    signals, markers = stream_settings(streams or [])
    asked = load_config(config, [*(settings or []), *signals])
    lab = load_model(start_from) if start_from else None
    device = Device(publish, keys, osc, serial, baud, tuple(outputs or ()))
    device.check()

    with Folder.locked(folder) as record:
        configure(record, asked, lab)
        record.participant.marker_streams = markers or record.participant.marker_streams
        if simulate and record.participant.simulated is False:
            raise RtbciError(f"{folder} is a real person's record. Simulate in another folder.")
        source = ["simulate"] if simulate else _board(board) if board else []
        if sham:
            record.save_sham(make_sham(sham, record.config, _calibrate))
        course = open_course(record, _calibrate)
        with Equipment(record, device, source) as equipment:
            serve_until_finished(Guide(course, equipment), port, browser)

    visit = course.visit
    if not visit.runs:
        out.print("Nothing was recorded.")
    elif visit.ended:
        following = command_line("progress", folder)
        out.print(plain(f"Visit {visit.number} is saved. Next:\n  {following}"))
    else:
        out.print(f"Visit {visit.number} is saved so far. The same command takes it up again.")


def _board(words: str) -> list[str]:
    try:
        return ["board", *shlex.split(words.replace("\\", "\\\\"))]
    except ValueError as error:
        raise RtbciError(f'A quotation mark in --board "{words}" is not closed.') from error


def _calibrate(
    runs: Sequence["Recording"],
    config: "Config",
    progress: Callable[[int, int], None],
    mask: "Model | None",
    lab: "Model | None",
) -> "Calibrated":
    from calibration import calibrate
    from calibration.report import write_report
    from rtbci.session.visit.course import Calibrated

    result = calibrate(runs, config, progress, keep_mask=mask, start_from=lab)
    return Calibrated(result.model, partial(write_report, result))
