"""Working out, from their beginnings, which of a user's files are recordings and which are cuff exports."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from devices import cuffs
from devices.archives import is_workbook, is_zip
from devices.captures import NotARecordingError
from devices.containers import apple_export_in, is_container, members
from devices.descriptions import describe, other_thing
from devices.formats import ble_log
from devices.formats.sample_table import Samples, find_samples
from devices.formats.wfdb.header import companion_files, parse_header
from devices.headings import signal_kind, signals_named
from devices.shortages import pass_on_shortage
from devices.source import AnyPath, Source, as_paths
from devices.tables import number
from estimator import InputError

_SURELY_SAMPLES = 60
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


@dataclass(frozen=True)
class SortedFile:
    """What a file is for. Reading may still refuse one that looked right.

    Attributes
    ----------
    path : Path
    recording, readings : bool
        Whether it holds signals, and whether cuff readings. A zip or a workbook can hold both.
    refusal : InputError or None
        Why it holds neither.
    """

    path: Path
    recording: bool = False
    readings: bool = False
    refusal: InputError | None = None


class _File(Source):
    @cached_property
    def samples(self) -> Samples | None:
        return find_samples(self.table) if self.table else None


def sort_files(paths: AnyPath | Iterable[AnyPath]) -> list[SortedFile]:
    """Tell recordings from cuff exports, by their beginnings.

    Parameters
    ----------
    paths : path or iterable of paths

    Returns
    -------
    list of SortedFile
        In the order given. A WFDB record's data counts as a recording if its header is among them.
    """
    files, companions = as_paths(paths), set()
    for path in files:
        with suppress(InputError):
            companions |= set(companion_files(path))
    return [SortedFile(path, recording=True) if path in companions else _sort(path) for path in files]


def holds_readings(path: Path) -> bool:
    """Whether a file in a container is a cuff's export. One that cannot be looked into is not."""
    with suppress(InputError):
        return _is_export(_File(path))
    return False


def is_inner_workbook(path: Path) -> bool:
    """Whether a zip's member may be a workbook, whose directory stands at its end."""
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def _sort(path: Path) -> SortedFile:
    try:
        source = _File(path)
        recording, readings = _within(source) if is_container(source) else _plain(source)
        if recording or readings:
            return SortedFile(path, recording, readings)
        found = "Nothing in it is either." if is_container(source) else describe(source)
        raise NotARecordingError(f"This is neither a recording nor a cuff's export. {found}")
    except InputError as error:
        return SortedFile(path, refusal=error)
    except OSError as error:
        pass_on_shortage(error)
        return SortedFile(path, refusal=InputError(f"{error.strerror or 'It cannot be read'}."))


def _is_export(file: _File) -> bool:
    with suppress(InputError):
        if not is_container(file) and cuffs.recognises(file):
            # A waveform can have pressures beside it, and a diary a column headed ECG.
            return not _names_a_signal(file.samples, _SURELY_SAMPLES) or _is_diary(file.samples)
    return False


def _plain(file: _File) -> tuple[bool, bool]:
    if _is_export(file):
        return False, True
    if other_thing(file.head):
        return False, False
    if _is_diary(file.samples):
        return False, True  # Reading it then says which headings it lacks.
    # Only a reader can tell the binary formats, and says what it found if it is none of them.
    return not file.table or bool(ble_log.recognises(file) or parse_header(file) or _is_waveform(file.samples)), False


def _within(source: Source) -> tuple[bool, bool]:
    if apple_export_in(source):
        return False, True
    sure = maybe = readings = False
    with members(source, is_inner_workbook) as paths:
        for path in paths:
            with suppress(InputError):
                inner = _File(path)
                if is_zip(inner.head) and not is_workbook(path, inner.head):
                    maybe = True
                    continue
                recording, own = _within(inner) if is_container(inner) else _plain(inner)
                named = not _is_waveform(inner.samples) or _names_a_signal(inner.samples) or signals_named(path.name)
                sure |= recording and bool(named) and not path.name.startswith("com.samsung.")
                maybe, readings = maybe or recording, readings or own
    # Beside readings, a table that names no signal is one of steps or weights.
    return sure or (maybe and not readings), readings


def _is_diary(samples: Samples | None) -> bool:
    """Whether a table's first rows run over days, and two of its columns could be pressures."""
    columns = [samples.cells(at) for at in range(min(len(samples.headings), 50))] if samples else []
    days = max((len({it[0] for cell in cells if (it := _DATE.search(cell))}) for cells in columns), default=0)
    pressures = sum(bool(cells) and all(20 <= (number(cell) or 0) <= 300 for cell in cells[:5]) for cells in columns)
    return days > 2 and pressures > 1


def _is_waveform(samples: Samples | None) -> bool:
    return bool(samples and (len(samples.rows) > 20 or any(map(signal_kind, samples.headings))))


def _names_a_signal(samples: Samples | None, rows: int = 0) -> bool:
    return bool(samples and len(samples.rows) > rows and any(map(signal_kind, samples.headings)))
