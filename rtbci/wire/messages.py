"""The wire protocol's constants and message types. docs/protocol.md describes them."""

import json
import time
from typing import Any, Literal

VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
HEARTBEAT_SECONDS = 0.25
MAX_REQUEST_BYTES = 16 << 10

Topic = Literal["decision", "command", "status", "feedback"]
USUAL_TOPICS: tuple[Topic, ...] = ("decision", "command", "status")
"""What a client gets unless it asks for others."""
TOPICS: tuple[Topic, ...] = (*USUAL_TOPICS, "feedback")
WATCH_COMMANDS = "comm"
"""ZeroMQ matches topics by prefix. This one brings the commands without counting as a device."""
State = Literal["waiting", "warming-up", "running", "invalid", "lost", "stopped"]
Producer = Literal["live", "replay"]
"""A message's `source`: the daemon, or a replay."""
Fields = dict[str, Any]

encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode


def rehearsal_origin(command: Fields) -> str | None:
    """The origin of a start or hold that does not come from a person; else None."""
    origin = command.get("origin", "live")
    return None if origin == "live" or command["action"] == "release" else str(origin)


def seconds_left(command: Fields) -> float:
    """A command may have waited on its way, and must not last longer for it."""
    return float(min(max(command["expires_at"] - time.time(), 0.0), command["expires_in"]))
