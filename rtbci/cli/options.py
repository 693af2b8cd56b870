"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    str | None,
    typer.Option("--config", "-c", metavar="PRESET|FILE", help="A preset's name or a TOML file."),
]
SettingsOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override one config key. Repeatable."),
]
CommandSettingsOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set commands.* or a channel map. Repeatable."),
]
ClassesOption = Annotated[
    str | None,
    typer.Option("--classes", metavar="NAME=MARKER,...", help="Which marker cues each class."),
]
WindowOption = Annotated[
    float | None, typer.Option("--window", metavar="SECONDS", help="Window length (default 10).")
]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="Random seed.")]
MoreRecordings = Annotated[
    list[Path] | None,
    typer.Argument(metavar="MORE", help="Other runs, or the run's EEG or fNIRS file."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
ModelOption = Annotated[
    Path, typer.Option("--model", "-m", metavar="MODEL", help="A file made by `rtbci calibrate`.")
]
StreamsOption = Annotated[
    list[str] | None,
    typer.Option("--stream", metavar="ROLE=NAME", help="The stream for eeg, fnirs or markers."),
]
RequiredKeysOption = Annotated[
    Path | None,
    typer.Option("--keys", metavar="FOLDER", help="Require these keys; see `rtbci keygen`."),
]
ClientKeysOption = Annotated[
    Path | None,
    typer.Option("--keys", metavar="FOLDER", help="Keys, if the daemon requires them."),
]
OscOption = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Also send OSC.")]
SerialOption = Annotated[
    str | None, typer.Option(metavar="PORT", help="Also send commands on a serial port.")
]
OutputsOption = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="NAME[=SETTING]", help="Also send commands to a plug-in."),
]
BaudOption = Annotated[int, typer.Option(metavar="N", min=1, help="Of the serial port.")]
