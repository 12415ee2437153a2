"""Log lines: JSON, or plain text on a terminal. They hold no key, no stream's name and nothing from a body."""

import asyncio
import logging
import sys
import traceback
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from typing import Any

import orjson

from driftmeans_service.settings import Settings


class Formatter(logging.Formatter):
    """A record's `fields` are added to its line."""

    def __init__(self, is_json: bool) -> None:
        super().__init__()
        self._is_json = is_json

    def format(self, record: logging.LogRecord) -> str:
        time, fields = datetime.fromtimestamp(record.created, UTC), getattr(record, "fields", {})
        if record.exc_info and (error := record.exc_info[1]):
            fields = {**fields, "traceback": _without_messages(error)}
        message = record.getMessage().partition("\n")[0] if record.name == "asyncio" else record.getMessage()
        if self._is_json:
            line = {"time": time, "level": record.levelname.lower(), "message": message}
            return orjson.dumps({**line, "pid": record.process, **fields}).decode()
        pairs = "".join(f" {key}={value}" for key, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {record.levelname:<7} {message}{pairs}"


class Handler(logging.Handler):
    """Writes the routine lines of one turn of the event loop together."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._lines.append(self.format(record) + "\n")
        except Exception:
            self.handleError(record)
        with suppress(RuntimeError):  # there is no loop in this thread
            loop = asyncio.get_running_loop()
            if record.levelno <= logging.INFO:
                if len(self._lines) == 1:
                    loop.call_soon(self.flush)
                return
        self.flush()

    def flush(self) -> None:
        with self.lock or nullcontext(), suppress(OSError, ValueError):
            lines, self._lines = self._lines, []
            sys.stderr.write("".join(lines))
            sys.stderr.flush()


def is_json(settings: Settings) -> bool:
    return settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()


def configuration(settings: Settings) -> dict[str, Any]:
    """For `dictConfig`. Below warnings, libraries would log paths; redis-py names streams at any."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": f"{__name__}.Formatter", "is_json": is_json(settings)}},
        "handlers": {"stderr": {"()": f"{__name__}.Handler", "formatter": "lines"}},
        "root": {"level": "WARNING", "handlers": ["stderr"]},
        "loggers": {"driftmeans": {"level": settings.log_level.upper()}, "redis": {"level": "CRITICAL"}},
    }


def _without_messages(error: BaseException) -> str:
    """An exception's message may quote a user's data."""
    causes = error.exceptions if isinstance(error, BaseExceptionGroup) else filter(None, [error.__cause__])
    frames = "".join(traceback.format_tb(error.__traceback__))
    return "".join(map(_without_messages, causes)) + f"Traceback:\n{frames}{type(error).__name__}\n"
