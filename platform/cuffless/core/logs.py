"""Logging as one JSON object a line, holding no health value, name or token.

Such things reach a log through the text of an error, an address or a library's arguments, so none of those is written:
an error is its type and its frames, and a request is its route.

`LOGGING` goes with `cuffless.operations.middleware.OperationsMiddleware`, which must be first in `MIDDLEWARE`.
"""

import json
import logging
import os
import re
import traceback
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

from estimator import InputError

__all__ = ["LOGGING", "JsonFormatter"]

_LEVELS = "INFO", "WARNING", "ERROR"
_OURS = "cuffless", "api"
# These write fixed sentences with arguments. Of any other library's message, only its place is kept.
_FIXED_SENTENCES = "celery", "kombu", "billiard", "gunicorn", "multiprocessing"
_PRINTED = "celery.redirected"
_PLACEHOLDER = re.compile(r"%(?:\((\w+)\))?[-#0 +]*\d*(?:\.\d+)?[a-zA-Z]")
_TASK = re.compile(r"cuffless(\.[a-z_]+)+")
_WARNING = re.compile(r"[^\s:]+:\d+: \w+")
_LONGEST_CHAIN = 5


class JsonFormatter(logging.Formatter):
    """Formats a record as one line of JSON. A record of ours may add members as `extra={"facts": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
            "message": _message(record),
            **getattr(record, "facts", {}),
        }
        if record.exc_info and record.exc_info[1]:
            line["errors"] = _chain(record.exc_info[1])
        return json.dumps(line, default=str)


def _message(record: logging.LogRecord) -> str:
    family, template = record.name.partition(".")[0], record.msg
    if record.name == "django.request":
        return "A request has failed."
    if isinstance(template, str):
        if family in _OURS:
            return _filled(template, record.args)
        if family in _FIXED_SENTENCES and record.name != _PRINTED:
            # Without arguments it may have been filled in already, and what varies follows a colon.
            return _blanked(template, record.args) if record.args else template.partition(": ")[0].strip()
        if record.name == "py.warnings" and (place := _WARNING.match(record.getMessage())):
            return place[0]
    return f"Logged at {_place(record.pathname, record.lineno, record.funcName)}"


def _filled(template: str, arguments: Any) -> str:
    if not arguments or not isinstance(arguments, tuple):
        return template
    return template % tuple(_kind(each) if isinstance(each, BaseException) else each for each in arguments)


def _blanked(template: str, arguments: Any) -> str:
    """The message with only whole numbers, tasks' names and errors' types filled in."""
    rest = iter(arguments if isinstance(arguments, tuple) else ())

    def fill(place: re.Match[str]) -> str:
        value = arguments.get(place[1]) if place[1] and isinstance(arguments, dict) else next(rest, None)
        if isinstance(value, BaseException):
            return _kind(value)
        return str(value) if isinstance(value, int) or (isinstance(value, str) and _TASK.fullmatch(value)) else "_"

    return _PLACEHOLDER.sub(fill, template).strip()


def _chain(error: BaseException | None) -> list[dict[str, Any]]:
    """The error, and then what caused it."""
    errors: list[dict[str, Any]] = []
    while error and len(errors) < _LONGEST_CHAIN:
        frames = traceback.walk_tb(error.__traceback__)
        places = [_place(frame.f_code.co_filename, line, frame.f_code.co_name) for frame, line in frames]
        errors.append({"type": _kind(error), "frames": places})
        error = error.__cause__ or error.__context__
    return errors


def _kind(error: BaseException) -> str:
    """The error's type, with the system's or the database's code, which says much of what the text would."""
    name = type(error).__name__
    if isinstance(error, OSError) and isinstance(error.errno, int):
        return f"{name} ({os.strerror(error.errno)})"
    code = getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorname", None)
    return f"{name} ({code})" if code else name


def _place(path: str, line: int, function: str) -> str:
    return f"{'/'.join(PurePath(path).parts[-3:])}:{line} {function}"


def _handler() -> logging.Handler:
    logging.captureWarnings(True)  # Or they would go to standard error as they are.
    return logging.StreamHandler()


def _level() -> str:
    if (level := (os.environ.get("CUFFLESS_LOG_LEVEL") or "WARNING").upper()) not in _LEVELS:
        raise InputError(f"CUFFLESS_LOG_LEVEL is {level!r}. Set it to one of {', '.join(_LEVELS)}, or unset it.")
    return level


LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": JsonFormatter}},
    "handlers": {"stderr": {"()": _handler, "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        **{name: {"level": _level()} for name in _OURS},
        # These come with handlers of their own, which would write errors and addresses in full.
        **{name: {"handlers": [], "propagate": True} for name in ("django", "django.server", "gunicorn.error")},
        "multiprocessing": {"handlers": ["stderr"], "propagate": False},
        # The middleware logs the status, which leaves this one only errors to add.
        "django.request": {"filters": [lambda record: bool(record.exc_info)]},
    },
}
