"""Logs as one JSON object a line. Session ids and keys are credentials, and are never given to a logger."""

import json
import logging
import sys
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path

_FILE_BYTES = 32 * 2**20
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Json(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self.service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self.service,
            "event": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure(service: str, file: Path | None = None) -> None:
    """To standard output, or to `file`."""
    handler = RotatingFileHandler(file, "a", _FILE_BYTES, 1, "utf-8") if file else logging.StreamHandler(sys.stdout)
    handler.setFormatter(_Json(service))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tonebrush").setLevel(logging.INFO)
