"""A session's signals as arrays on the local disk, so that its originals are read once however often it is zoomed.

The folder holds nothing that cannot be made again, and may be emptied at any time.
"""

import fcntl
import hashlib
import json
import math
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from django.conf import settings
from django.db.models.signals import post_delete
from django.dispatch import receiver
from numpy.typing import NDArray

from cuffless.recordings.models import Session
from cuffless.recordings.sources import read_session, require_files
from estimator import Signal

COARSE = 256
_KEPT_S = 86_400
_MOST_BYTES = 2 * 2**30


@dataclass(frozen=True, eq=False)
class Piece:
    """One signal of one recording, mapped from disk. `extremes` has the least and greatest of each `COARSE` samples."""

    name: str
    start_s: float
    rate_hz: float
    samples: NDArray[np.float32]
    extremes: NDArray[np.float32]

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


def pieces_of(session: Session) -> list[Piece]:
    """A session's signals, cached on first use. Raises `InputError` where the originals cannot be read."""
    require_files(session)
    folder = _root() / f"{session.id}-{_state(session)}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    index = folder / "index.json"
    # A second request waits for the first one's work, and does not repeat it.
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (index.exists() and (folder / "samples").exists()):
            _prune(keep=folder)
            _fill(folder, session)
            (folder / "index.part").rename(index)
        folder.touch()
        return _load(folder)


@receiver(post_delete, sender=Session)
def _forget(instance: Session, **_: Any) -> None:
    for folder in _root().glob(f"{instance.id}-*"):
        shutil.rmtree(folder, ignore_errors=True)


def _root() -> Path:
    return Path(settings.DATA_DIR) / "waves"


def _state(session: Session) -> str:
    """A digest of all that decides what reading the originals gives."""
    files = sorted((each.sha256, each.part) for each in session.originals.all())
    state = files, session.time_zone, session.options, session.moved_to, session.estimator_version
    return hashlib.sha256(json.dumps(state, default=str, sort_keys=True).encode()).hexdigest()[:16]


def _fill(folder: Path, session: Session) -> None:
    """Write a session's signals and their index to the folder.

    All signals go in one file, since each mapped file holds a descriptor and an upload may have hundreds.
    """
    entries = []
    with (folder / "samples").open("wb") as file:
        for recording in read_session(session):
            for name, signal in ("ecg", recording.ecg), ("ppg", recording.ppg):
                if signal and np.isfinite(signal.samples).any():
                    _write(file, signal)
                    entries.append((name, signal.start_s, signal.rate_hz, len(signal.samples)))
    (folder / "index.part").write_text(json.dumps(entries))


def _write(file: BinaryIO, signal: Signal) -> None:
    # Raw counts can stand on an offset that would leave 32 bits no room for the wave.
    offset = signal.samples[np.isfinite(signal.samples).argmax()]
    samples = np.subtract(signal.samples, offset, out=np.empty(len(signal.samples), np.float32))
    edges = np.arange(0, len(samples), COARSE)
    for part in samples, np.fmin.reduceat(samples, edges), np.fmax.reduceat(samples, edges):
        part.tofile(file)


def _load(folder: Path) -> list[Piece]:
    entries, pieces = json.loads((folder / "index.json").read_text()), []
    rest = np.asarray(np.memmap(folder / "samples", np.float32, mode="r") if entries else [], np.float32)
    for name, start_s, rate_hz, count in entries:
        samples, extremes, rest = np.split(rest, [count, count + 2 * math.ceil(count / COARSE)])
        pieces.append(Piece(name, start_s, rate_hz, samples, extremes.reshape(2, -1)))
    return pieces


def _prune(*, keep: Path) -> None:
    """Drop what was last looked at over a day ago, and the oldest of the rest beyond the limit on size."""
    found = []
    for folder in _root().iterdir():
        with suppress(FileNotFoundError):  # Another request may be pruning too.
            found.append((folder.stat().st_mtime, sum(each.stat().st_size for each in folder.iterdir()), folder))
    total = 0
    for used_s, size, folder in sorted(found, reverse=True):
        total += size
        if folder != keep and (total > _MOST_BYTES or used_s < time.time() - _KEPT_S):
            shutil.rmtree(folder, ignore_errors=True)
