"""What the commands remember between runs, where only its owner can read it."""

import hashlib
import json
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any


class Memo:
    """One small JSON file, named for what it is about. Each has its own, so that runs side by side lose nothing."""

    def __init__(self, kind: str, *about: str) -> None:
        self._path = state_folder(kind) / f"{name_for(*about)}.json"

    def read(self) -> dict[str, Any]:
        try:
            value = json.loads(self._path.read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        return value if isinstance(value, dict) else {}

    def write(self, value: dict[str, Any]) -> None:
        make_private(self._path.parent)
        write_whole(self._path, value)


def make_private(folder: Path) -> None:
    for each in folder.parent, folder:
        each.mkdir(mode=0o700, parents=True, exist_ok=True)


def write_whole(path: Path, value: dict[str, Any]) -> None:
    """Write a value as JSON, whole or not at all, even if the process is killed."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=".draft-", delete=False) as draft:
        draft.write(json.dumps(value))
    Path(draft.name).replace(path)


def forget_older(kind: str, age_s: float) -> None:
    for path in state_folder(kind).glob("*.json"):
        with suppress(FileNotFoundError):
            if path.stat().st_mtime < time.time() - age_s:
                path.unlink()


def name_for(*about: str) -> str:
    return hashlib.sha256(json.dumps(about).encode()).hexdigest()[:32]


def state_folder(kind: str) -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "cuffless" / kind
