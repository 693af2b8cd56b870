"""`rtbci shortcut`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.subcommands.session import session
from rtbci.cli.terminal import out, plain
from rtbci.errors import RtbciError
from rtbci.files import check_writable, replacing


def shortcut(
    flags: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- FLAGS", help="For `rtbci session`, as in: -- --serial COM3"),
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Put it here, and not on the desktop.")
    ] = None,
) -> None:
    """Put a launcher on the desktop that lists the participants in this folder."""
    from platformdirs import user_desktop_path

    from rtbci.session.launcher import MARK, launcher

    _check_flags(flags or [])
    here, desktop = Path.cwd(), to or user_desktop_path()
    if not desktop.is_dir():
        raise RtbciError(f"There is no folder {desktop}. Say where it goes with --to FOLDER.")
    command = [sys.executable, "-P", "-m", "rtbci", "session", *(flags or [])]
    suffix, content = launcher(sys.platform, here, command)
    path = desktop / (f"rtbci {here.name}".strip() + suffix)
    check_writable(path)
    if path.exists() and MARK.encode() not in path.read_bytes():
        raise RtbciError(f"{path} exists, and rtbci did not write it. Rename it first.")
    with replacing(path) as file:
        file.write(content)
    path.chmod(0o755)
    out.print(plain(f"Wrote {path}. Opening it lists the participants in {here}."))
    if suffix == ".desktop":
        out.print("If it opens as text, right-click it and choose Allow Launching.")


def _check_flags(flags: list[str]) -> None:
    """A mistake must show now, and not when the patient is there."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(session)
    typer.main.get_command(app).make_context("rtbci session", list(flags))
