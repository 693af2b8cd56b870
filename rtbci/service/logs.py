"""The daemon's log, as text or as JSON lines. No thread ever waits for it."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from rtbci.service.background import Background

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message"}


class JsonFormatter(logging.Formatter):
    """One object a line: time, level, message, and the record's own fields, such as `event`."""

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        own = {key: value for key, value in vars(record).items() if key not in _STANDARD_ATTRIBUTES}
        return json.dumps(line | own, default=str)


class _Deferring(logging.Handler):
    def __init__(self, handlers: Sequence[logging.Handler]) -> None:
        super().__init__()
        self.background: Background[logging.LogRecord] = Background(
            "log", lambda record: [handler.handle(record) for handler in handlers]
        )

    def emit(self, record: logging.LogRecord) -> None:
        self.background.put(record)


@contextmanager
def logging_in_background(as_json: bool) -> Iterator[None]:
    """Keep a blocked terminal or pipe from blocking whoever logs."""
    logger = logging.getLogger("rtbci")
    original = handlers = logger.handlers
    if as_json:
        handlers = [logging.StreamHandler()]
        handlers[0].setFormatter(JsonFormatter())
    deferring = _Deferring(handlers)
    logger.handlers = [deferring]
    try:
        yield
    finally:
        logger.handlers = original
        deferring.background.close()
