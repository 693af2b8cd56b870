"""`rtbci listen`."""

from typing import Annotated

import typer

from rtbci.cli.options import ClientKeysOption
from rtbci.cli.terminal import err, out, plain, print_json
from rtbci.errors import RtbciError, suggest
from rtbci.wire.messages import DEFAULT_ADDRESS, TOPICS, Fields

_PATIENCE_SECONDS = 1.5
_ORIGINS = {"file": ", a played file", "simulator": ", simulated"}


def listen(
    address: Annotated[str, typer.Argument(help="Where the daemon publishes.")] = DEFAULT_ADDRESS,
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="decision, command, status or feedback. Repeatable."),
    ] = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="End after printing this many.")
    ] = None,
    keys: ClientKeysOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every message, one JSON object a line.")
    ] = False,
) -> None:
    """Print what a daemon publishes."""
    from rtbci.wire.client import Client

    names = [name.casefold() for name in topic or TOPICS]
    if unknown := [name for name in names if name not in TOPICS]:
        raise RtbciError(f'There is no topic "{unknown[0]}". {suggest(unknown[0], TOPICS)}')
    printed, last_status, silent = 0, "", False
    with Client(address, TOPICS, keys=keys, watch_only=True) as client:
        while printed != count:
            message = client.receive(_PATIENCE_SECONDS)
            if message is None:
                if not silent:
                    err.print(f"No daemon is publishing on {plain(address)}. Waiting for one.")
                last_status, silent = "", True
                continue
            silent = False
            if message.topic not in names:
                continue
            if message.missed:
                err.print(f"Missed {message.missed} {message.topic} messages.", style="yellow")
            if as_json:
                print_json({"topic": message.topic, **message.body})
            else:
                line = _LINES[message.topic](message.body)
                if line == last_status or message.body.get("action") == "hold":
                    continue
                last_status = line if message.topic == "status" else last_status
                out.print(plain(f"{message.topic:<9}{line}"), style=_STYLES[message.topic])
            printed += 1


def _decision_line(decision: Fields) -> str:
    if not decision["valid"]:
        return f"{decision['t']:.2f}  invalid  {decision['reason']}"
    shares = "  ".join(f"{name} {share:.2f}" for name, share in decision["proba"].items())
    return f"{decision['t']:.2f}  {decision['label']:<8} {shares}"


def _command_line(command: Fields) -> str:
    level = "test" if command.get("test") else f"{command['confidence']:.2f}"
    why = command.get("reason") or level
    return f"{command['t']:.2f}  {command['action']} {command['label']} ({why})"


def _feedback_line(feedback: Fields) -> str:
    if not feedback["valid"]:
        return f"{feedback['t']:.2f}  invalid  {feedback['reason']}"
    earned = "reward" if feedback["reward"] else "inhibited" if feedback["inhibited"] else ""
    return f"{feedback['t']:.2f}  {feedback['value']:9.3g}  z {feedback['z']:+.2f}  {earned}"


def _status_line(status: Fields) -> str:
    why = f" ({status['reason']})" if status["state"] in ("waiting", "lost") else ""
    armed = "armed" if status["armed"] else "disarmed"
    source = ", a replay" if status["source"] == "replay" else ""
    source = source or _ORIGINS.get(status.get("origin", ""), "")
    return " ".join([f"{status['state']}{why}, {armed}{source}.", *status["warnings"]])


_LINES = {
    "decision": _decision_line,
    "command": _command_line,
    "status": _status_line,
    "feedback": _feedback_line,
}
_STYLES = {"decision": None, "command": "bold", "status": "cyan", "feedback": None}
