"""Beats and windows of features as blocks of `.npz` bytes. Whatever columns the estimator gives are kept, exactly."""

import dataclasses
import io
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any
from uuid import UUID
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from django.db.models import QuerySet
from numpy.typing import NDArray

import estimator
from cuffless.core.times import to_datetime
from cuffless.recordings.models import BeatBlock, FeatureBlock, Session, Setup
from estimator import Beats, Windows

Columns = Mapping[str, NDArray[Any]]

FEATURES = estimator.METHODS[estimator.DEFAULT_METHOD].feature_set
WINDOWS_PER_BLOCK = 120
BEATS_PER_BLOCK = 4096
_NPY_PREFIX_BYTES = 10


def feature_blocks(session: Session, windows: Windows) -> list[FeatureBlock]:
    parts = [windows.take(slice(at, at + WINDOWS_PER_BLOCK)) for at in range(0, len(windows), WINDOWS_PER_BLOCK)]
    return [
        FeatureBlock(
            session=session,
            setup_id=session.setup_id,
            feature_set=FEATURES.name,
            version=FEATURES.version,
            start=to_datetime(part.start_s[0]),
            end=to_datetime(part.end_s[-1]),
            data=_pack_windows(part),
        )
        for part in parts
    ]


def beat_blocks(session: Session, beats: Any) -> list[BeatBlock]:
    """A session's beats as unsaved blocks. `beats` is a dataclass of equal-length arrays, in order of its `r_s`."""
    columns = {field.name: getattr(beats, field.name) for field in dataclasses.fields(beats)}
    parts = [
        {name: column[at : at + BEATS_PER_BLOCK] for name, column in columns.items()}
        for at in range(0, len(beats.r_s), BEATS_PER_BLOCK)
    ]
    return [
        BeatBlock(session=session, start=to_datetime(part["r_s"][0]), end=to_datetime(part["r_s"][-1]), data=pack(part))
        for part in parts
    ]


def blocks_of(setup: Setup | UUID) -> QuerySet[FeatureBlock]:
    return FeatureBlock.objects.filter(setup=setup, feature_set=FEATURES.name, version=FEATURES.version)


def patient_blocks(patient_id: UUID) -> QuerySet[FeatureBlock]:
    setups = Setup.objects.filter(patient_id=patient_id)
    return FeatureBlock.objects.filter(setup__in=setups, feature_set=FEATURES.name, version=FEATURES.version)


def read_windows(blocks: Iterable[FeatureBlock]) -> Windows:
    """The windows of one or more blocks, in order of time."""
    return Windows.join([_unpack_windows(block.data) for block in blocks])


def read_beats(block: BeatBlock) -> Beats:
    return Beats(**unpack(block.data))


def pack(columns: Columns) -> bytes:
    """As `numpy.savez_compressed`, whose harder try takes three times as long and saves a hundredth."""
    buffer = io.BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=1) as stored:
        for name, column in columns.items():
            with stored.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, _narrow(column), allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes | memoryview) -> Columns:
    """As `numpy.load`, which spends half its time parsing the same few headers again."""
    with ZipFile(io.BytesIO(data)) as stored:
        return {name.removesuffix(".npy"): _column(stored.read(name)) for name in stored.namelist()}


def _column(npy: bytes) -> NDArray[Any]:
    begins = npy.index(b"\n", _NPY_PREFIX_BYTES) + 1
    shape, is_fortran, dtype = _header(npy[:begins])
    column = np.ndarray(shape, dtype, npy, begins, order="F" if is_fortran else "C")
    return column.astype(float if dtype.kind == "f" else dtype)


@lru_cache(1024)
def _header(text: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    np.lib.format.read_magic(file := io.BytesIO(text))
    if (header := np.lib.format.read_array_header_1_0(file))[2].hasobject:
        raise ValueError("A block may hold no Python objects.")
    return header


def _narrow(column: NDArray[Any]) -> NDArray[Any]:
    """The column in 32 bits where that loses nothing, as with features but not with times."""
    if column.dtype.kind != "f":
        return column
    narrow = column.astype(np.float32)
    return narrow if np.array_equal(narrow, column, equal_nan=True) else column


def _pack_windows(windows: Windows) -> bytes:
    # The features are one matrix because each member of an archive costs as much to open as to read.
    return pack(
        {
            "start_s": windows.start_s,
            "end_s": windows.end_s,
            "status": windows.status.astype(str),
            "quality": windows.quality,
            "names": np.array(list(windows.features)),
            "features": np.array(list(windows.features.values())),
        }
    )


def _unpack_windows(data: bytes | memoryview) -> Windows:
    stored = unpack(data)
    features = dict(zip(stored["names"].tolist(), stored["features"], strict=True))
    return Windows(stored["start_s"], stored["end_s"], stored["status"].astype(object), stored["quality"], features)
