"""`rtbci keygen`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.terminal import out, plain


def keygen(
    folder: Annotated[Path, typer.Argument(help="Where to write the keys.")] = Path("keys"),
) -> None:
    """Make the CURVE keys that a daemon needs to serve other machines."""
    from rtbci.wire.keys import generate_keys

    generate_keys(folder)
    out.print(
        f"Wrote two key pairs to {plain(folder)}. Give that folder to `rtbci run --keys`.\n"
        "Copy server.key and client.key_secret to each client, and keep both secret files private."
    )
