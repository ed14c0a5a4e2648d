"""The options of `upload_session`, kept as JSON until the files are all there."""

from datetime import datetime
from typing import Any
from uuid import UUID

_FROM_TEXT: dict[str, Any] = {"start": datetime.fromisoformat, "device_id": UUID}


def pack(options: dict[str, Any]) -> dict[str, Any]:
    return {name: str(value) if name in _FROM_TEXT else value for name, value in options.items() if value is not None}


def unpack(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: _FROM_TEXT[name](value) if name in _FROM_TEXT else value for name, value in stored.items()}
