"""Files that must be whole or absent: models, and the checkpoints of networks."""

import secrets
from dataclasses import dataclass
from pathlib import Path

from estimator import InputError


@dataclass(frozen=True)
class CheckpointFolder:
    folder: Path

    def read(self, name: str) -> bytes | None:
        path = self.folder / f"{name}.safetensors"
        return path.read_bytes() if path.exists() else None

    def write(self, name: str, content: bytes) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole(self.folder / f"{name}.safetensors", content)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, so that a full disk does not cost the file that was there."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    draft = path.resolve().with_name(f".draft-{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the free space and permissions.") from error
    finally:
        draft.unlink(missing_ok=True)
