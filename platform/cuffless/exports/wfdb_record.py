"""Signals as a WFDB record. Written here because `wfdb.wrsamp` holds several copies of them in memory."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from cuffless.exports.aligned import Aligned
from estimator.inputs import Floats
from estimator.samples import value_range

_MISSING = -(2**31)
_FRAMES_AT_ONCE = 2**18


def write_record(place: ZipFile | Path, name: str, aligned: Aligned, comments: Sequence[str], unit: str = "NU") -> None:
    """Write a WFDB record into a zip or a folder, in format 32 so that a 24-bit sensor loses nothing."""
    gains = [_gain(samples) for samples in aligned.signals.values()]
    sums = np.zeros(len(gains), np.int64)
    with _create(place, f"{name}.dat") as file:
        for at in range(0, len(aligned), _FRAMES_AT_ONCE):
            frames = _digital(aligned, gains, slice(at, at + _FRAMES_AT_ONCE))
            sums += frames.sum(axis=0, dtype=np.int64)
            file.write(frames.tobytes())
    firsts, checksums = _digital(aligned, gains, slice(1))[0], sums.astype(np.int16)
    lines = [f"{name} {len(gains)} {aligned.rate_hz:.12g} {len(aligned)} {aligned.start:%H:%M:%S.%f %d/%m/%Y}"]
    lines += [
        f"{name}.dat 32 {gain!r}(0)/{unit} 32 0 {first} {checksum} 0 {label}"
        for label, gain, first, checksum in zip(aligned.signals, gains, firsts, checksums, strict=True)
    ]
    lines += [f"# {comment}" for comment in comments]
    with _create(place, f"{name}.hea") as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _create(place: ZipFile | Path, name: str) -> IO[bytes]:
    return place.open(name, "w", force_zip64=True) if isinstance(place, ZipFile) else (place / name).open("wb")


def _gain(samples: Floats) -> float:
    """The gain that fits the samples into 32 bits. It is a power of two, which keeps whole counts whole."""
    largest = max(map(abs, value_range(samples)))
    return 2.0 ** (30 - math.frexp(largest)[1])


def _digital(aligned: Aligned, gains: list[float], rows: slice) -> np.ndarray:
    scaled = np.column_stack([samples[rows] for samples in aligned.signals.values()]) * gains
    return np.where(np.isfinite(scaled), scaled.round(), _MISSING).astype("<i4")
