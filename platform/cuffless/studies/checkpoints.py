"""The checkpoints of networks, as files in a folder."""

from dataclasses import dataclass
from pathlib import Path

from cuffless.core.whole_files import write_whole


@dataclass(frozen=True)
class CheckpointFolder:
    folder: Path

    def read(self, name: str) -> bytes | None:
        path = self.folder / f"{name}.safetensors"
        return path.read_bytes() if path.exists() else None

    def write(self, name: str, content: bytes) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole({self.folder / f"{name}.safetensors": content})
