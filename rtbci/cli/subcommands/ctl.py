"""`rtbci ctl`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli.options import ClientKeysOption, JsonOption
from rtbci.cli.terminal import print_json, print_table
from rtbci.errors import RtbciError, listing, suggest
from rtbci.wire.messages import DEFAULT_ADDRESS, Fields

_REQUESTS = ("status", "arm", "disarm", "test", "threshold", "swap", "stop")
_ANSWER_SECONDS = 3.0
_SWAP_SECONDS = 60.0


def ctl(
    request: Annotated[str, typer.Argument(help=f"One of {listing(_REQUESTS)}.")],
    value: Annotated[
        str | None,
        typer.Argument(help="The new threshold, the model to swap to, or the class to test."),
    ] = None,
    address: Annotated[
        str,
        typer.Option(
            "--address", "--publish", metavar="ADDRESS", help="Where the daemon publishes."
        ),
    ] = DEFAULT_ADDRESS,
    control: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Its control address (read from its status)."),
    ] = None,
    keys: ClientKeysOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask a running daemon for its status, or arm, disarm, test, adjust or stop it."""
    from rtbci.wire.client import Client

    request = request.casefold()
    arguments = _arguments(request, value)
    with Client(address, ["status"], control=control, keys=keys) as client:
        if request == "swap":  # A swap may take long, so first check that a daemon is there.
            client.request("status", timeout=_ANSWER_SECONDS)
        timeout = _SWAP_SECONDS if request == "swap" else _ANSWER_SECONDS
        status = client.request(request, timeout=timeout, **arguments)["status"]
    if as_json:
        print_json(status)
    elif request == "stop":
        print("The daemon is stopping.")
    else:
        print_table("", ["", ""], _rows(status))


def _arguments(request: str, value: str | None) -> Fields:
    if request not in _REQUESTS:
        raise RtbciError(f'There is no request "{request}". {suggest(request, _REQUESTS)}')
    if request == "threshold":
        try:
            return {"value": float(value or "")}
        except ValueError:
            raise RtbciError("Give the threshold as a number: rtbci ctl threshold 0.8") from None
    if request == "swap":
        if not value:
            raise RtbciError("Name the new model: rtbci ctl swap MODEL")
        # The daemon has another working folder, and may be on another machine.
        return {"path": str(Path(value).resolve()) if Path(value).exists() else value}
    if request == "test" and value is not None:
        return {"label": value}
    if value is not None:
        raise RtbciError(f'"{request}" takes no value. Give an address with --address.')
    return {}


def _origin(stream: Fields) -> str:
    origin = stream.get("origin", "live")
    return "" if origin == "live" else f", from a {origin}"


def _device(device: Fields) -> str:
    listening = {
        True: "a program listens for commands",
        False: "nothing listens for commands",
        None: "unknown: no program subscribes, and the other outputs cannot tell",
    }[device["listening"]]
    count = device["acknowledged"]
    return f"{listening}; movements acknowledged: {count}" if count else listening


def _rows(status: Fields) -> list[tuple[str, str]]:
    model, step = status["model"], status["step_ms"]
    rows = [
        ("State", status["state"] + (f" ({status['reason']})" if status["reason"] else "")),
        ("Armed", "yes" if status["armed"] else "no"),
        ("Command", (status["command"] or "none") + (" (test)" if status.get("testing") else "")),
        *([("Device", _device(status["device"]))] if "device" in status else []),
        ("Threshold", f"{status['threshold']:g}, {status['mode']} mode"),
        ("Model", f"{model['name']}: {listing(model['classes'])}"),
        *(
            (f"Stream ({s['role']})", f"{s['name']} on {s['host']}, {s['rate']:g} Hz{_origin(s)}")
            for s in status["streams"]
        ),
        ("Decisions", f"{status['decisions']}, of which {status['valid_decisions']} valid"),
    ]
    if step:
        rows.append(("Step", f"{step['median']:.2f} ms median, {step['p99']:.2f} ms p99"))
        rows.append(("Data age", f"{status['data_age_ms']:.1f} ms"))
    if status["recording"]:
        rows.append(("Recording", status["recording"]))
    rows += [("Signal", notice["text"]) for notice in status.get("condition", [])]
    return rows + [("Warning", text) for text in status["warnings"]]
