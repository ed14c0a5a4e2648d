"""A session's signals as arrays on the local disk, so that its originals are read once however often it is zoomed.

The folder holds nothing that cannot be made again, and may be emptied at any time. It is encrypted with a key that only
the session's row holds, so deleting that row, or the key, puts an end to the copies on every host at once.
"""

import fcntl
import hashlib
import json
import math
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from django.db.models.signals import post_delete
from django.dispatch import receiver
from numpy.typing import NDArray

from cuffless.recordings.host_cleanup import cache_root
from cuffless.recordings.models import Session
from cuffless.recordings.sources import read_session, require_files
from estimator import Signal
from estimator.samples import first_value, has_values, pieces

COARSE = 256
_KEPT_S = 86_400
_MOST_BYTES = 2 * 2**30
_BLOCK_BYTES, _NONCE_BYTES, _SAMPLE_BYTES = 16, 8, 4
_SAMPLES_AT_ONCE = 1024 * COARSE


class _Encrypted:
    """A file of a random nonce and then AES in counter mode, of which any part can be read without the rest."""

    def __init__(self, path: Path, key: bytes) -> None:
        # Mapped, so that it stays readable to this request if it is pruned meanwhile.
        stored = np.memmap(path, np.uint8, mode="r")
        self._key, self._nonce, self._data = key, stored[:_NONCE_BYTES].tobytes(), stored[_NONCE_BYTES:]

    @classmethod
    def write(cls, path: Path, key: bytes, parts: Iterable[bytes]) -> None:
        nonce = os.urandom(_NONCE_BYTES)
        encryptor = cls._cipher(key, nonce, 0).encryptor()
        with path.open("wb") as file:
            file.write(nonce)
            file.writelines(map(encryptor.update, parts))

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        block, skipped = divmod(start, _BLOCK_BYTES)
        decryptor = self._cipher(self._key, self._nonce, block).decryptor()
        return decryptor.update(self._data[start - skipped : end].tobytes())[skipped:]

    @staticmethod
    def _cipher(key: bytes, nonce: bytes, block: int) -> Cipher[modes.CTR]:
        return Cipher(algorithms.AES(key), modes.CTR(nonce + block.to_bytes(_BLOCK_BYTES - _NONCE_BYTES)))


@dataclass(frozen=True)
class Stored:
    """An array in the cache, of which only the slices that are asked for are read."""

    file: _Encrypted
    offset: int
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, span: slice) -> NDArray[np.float32]:
        first, last, _ = span.indices(self.count)
        return np.frombuffer(self.file.read(*((self.offset + at) * _SAMPLE_BYTES for at in (first, last))), np.float32)


@dataclass(frozen=True, eq=False)
class Piece:
    """One signal of one recording. `lows` and `highs` have the least and the greatest of each `COARSE` samples."""

    name: str
    start_s: float
    rate_hz: float
    samples: Stored
    lows: Stored
    highs: Stored

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


def pieces_of(session: Session) -> list[Piece]:
    """A session's signals, cached on first use. Raises `InputError` where the originals cannot be read."""
    require_files(session)
    key = hashlib.sha256(session.cache_key.bytes).digest()
    folder = cache_root() / f"{session.id}-{_state(session)}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    index = folder / "index"
    # A second request waits for the first one's work, and does not repeat it.
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (index.exists() and (folder / "samples").exists()):
            _prune(keep=folder)
            _fill(folder, key, session)
            (folder / "index.part").rename(index)
        folder.touch()
        return _load(folder, key)


@receiver(post_delete, sender=Session)
def _forget(instance: Session, **_: Any) -> None:
    for folder in cache_root().glob(f"{instance.id}-*"):
        shutil.rmtree(folder, ignore_errors=True)


def _state(session: Session) -> str:
    """A digest of all that decides what the folder holds."""
    files = sorted((each.sha256, each.part) for each in session.originals.all())
    state = files, session.time_zone, session.options, session.moved_to, session.estimator_version, session.cache_key
    return hashlib.sha256(json.dumps(state, default=str, sort_keys=True).encode()).hexdigest()[:16]


def _fill(folder: Path, key: bytes, session: Session) -> None:
    """Write a session's signals and their index to the folder.

    All signals go in one file, since each mapped file holds a descriptor and an upload may have hundreds.
    """
    signals = [
        (name, signal)
        for recording in read_session(session)
        for name, signal in (("ecg", recording.ecg), ("ppg", recording.ppg))
        if signal and has_values(signal.samples)
    ]
    entries = [(name, signal.start_s, signal.rate_hz, len(signal.samples)) for name, signal in signals]
    _Encrypted.write(folder / "samples", key, (part for _, signal in signals for part in _bytes_of(signal)))
    _Encrypted.write(folder / "index.part", key, [json.dumps(entries).encode()])


def _bytes_of(signal: Signal) -> Iterator[bytes]:
    # Raw counts can stand on an offset that would leave 32 bits no room for the wave.
    offset, lows, highs = first_value(signal.samples), [], []
    for _, piece in pieces(signal.samples, _SAMPLES_AT_ONCE):
        samples, edges = (piece - offset).astype(np.float32), np.arange(0, len(piece), COARSE)
        lows.append(np.fmin.reduceat(samples, edges))
        highs.append(np.fmax.reduceat(samples, edges))
        yield samples.tobytes()
    yield from (each.tobytes() for each in lows + highs)


def _load(folder: Path, key: bytes) -> list[Piece]:
    file, offset, found = _Encrypted(folder / "samples", key), 0, []
    for name, start_s, rate_hz, count in json.loads(_Encrypted(folder / "index", key).read()):
        coarse = math.ceil(count / COARSE)
        lows, highs = Stored(file, offset + count, coarse), Stored(file, offset + count + coarse, coarse)
        found.append(Piece(name, start_s, rate_hz, Stored(file, offset, count), lows, highs))
        offset += count + 2 * coarse
    return found


def _prune(*, keep: Path) -> None:
    """Drop what was last looked at over a day ago, and the oldest of the rest beyond the limit on size."""
    found = []
    for folder in cache_root().iterdir():
        with suppress(FileNotFoundError):  # Another request may be pruning too.
            found.append((folder.stat().st_mtime, sum(each.stat().st_size for each in folder.iterdir()), folder))
    total = 0
    for used_s, size, folder in sorted(found, reverse=True):
        total += size
        if folder != keep and (total > _MOST_BYTES or used_s < time.time() - _KEPT_S):
            shutil.rmtree(folder, ignore_errors=True)
