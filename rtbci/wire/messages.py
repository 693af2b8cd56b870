"""The wire protocol's constants and message types. docs/protocol.md describes them."""

import json
from typing import Any, Literal

VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
HEARTBEAT_SECONDS = 0.25
MAX_REQUEST_BYTES = 16 << 10

Topic = Literal["decision", "command", "status"]
TOPICS: tuple[Topic, ...] = ("decision", "command", "status")
State = Literal["waiting", "warming-up", "running", "invalid", "lost", "stopped"]
Fields = dict[str, Any]

encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode
