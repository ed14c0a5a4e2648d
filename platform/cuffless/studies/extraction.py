"""Reading a listing's records and extracting from each, so that no one record can cost the run."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cuffless.studies.cache import Cache, Extract, Extracted
from cuffless.studies.folder import Entry, Listing
from cuffless.studies.lists import INDEX
from cuffless.studies.parts import divide
from cuffless.studies.spool import spooled
from devices import companion_files, read_recordings, require_both, require_ppg
from devices.shortages import shortage
from estimator import InputError, Recording
from estimator.research import Columns, Record, Run

_NOMINAL_START_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_BETWEEN_UNDATED_S = 3600


@dataclass(frozen=True)
class Cohort:
    """Records in order of group and then of time. `data` says what they are, as plain JSON."""

    records: Sequence[Record]
    left_out: Mapping[str, str]
    data: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _Outcome:
    entry: Entry
    content: str
    found: Extracted


@dataclass(frozen=True)
class _Extractor:
    extract: Extract
    cache: Cache | None
    require: Callable[[Sequence[Recording]], list[Recording]]


def read_cohort(
    listing: Listing, extract: Extract, run: Run, cache_folder: Path | None, *, waveforms: bool = False
) -> Cohort:
    """Read a listing's records, extract from each, and divide the groups into parts.

    `waveforms` is for the networks, whose columns are too large for memory, and which can do without an ECG.
    """
    cache = Cache.of(extract, cache_folder) if cache_folder else None
    groups: dict[str, list[Entry]] = {}
    for entry in listing.entries:
        groups.setdefault(entry.owner.group, []).append(entry)
    extractor = _Extractor(extract, cache, require_ppg if waveforms else require_both)
    jobs = [(groups[name], extractor) for name in sorted(groups)]
    coming = (each for group in run.spread("Reading", _read_group, jobs) for each in group)
    outcomes = _on_disk(coming, cache_folder) if waveforms else list(coming)
    refused = {each.entry.name: each.found.refusal for each in outcomes if each.found.refusal is not None}
    kept = [each for each in outcomes if each.found.refusal is None]
    parts, how = divide([each.entry for each in kept], run.seed)
    owners = [each.entry.owner.group for each in kept]
    records = [
        Record(each.entry.name, group, parts[group], each.found.columns)
        for each, group in zip(kept, owners, strict=True)
    ]
    data = {
        "folder": listing.folder.resolve().name.encode(errors="backslashreplace").decode(),
        "records": len(records),
        "groups": len(parts),
        "groups_made": f"from {INDEX}" if listing.indexed else "one for each record",
        "parts": dict(sorted(Counter(record.part for record in records).items())),
        "parts_made": how,
        "digest": _digest(kept),
    }
    return Cohort(records, dict(sorted({**listing.left_out, **refused}.items())), data)


def _on_disk(coming: Iterable[_Outcome], folder: Path | None) -> list[_Outcome]:
    emptied = []

    def columns() -> Iterator[Columns]:
        for each in coming:
            emptied.append(_with_columns(each, {}))
            yield each.found.columns

    return list(map(_with_columns, emptied, spooled(columns(), folder)))


def _with_columns(outcome: _Outcome, columns: Columns) -> _Outcome:
    return replace(outcome, found=replace(outcome.found, columns=columns))


def _digest(kept: Sequence[_Outcome]) -> str:
    used = [(each.entry.name, each.entry.owner.group, each.content) for each in kept]
    return hashlib.sha256(ascii(used).encode()).hexdigest()[:16]


def _read_group(entries: Sequence[Entry], extractor: _Extractor) -> list[_Outcome]:
    """Read a group's records, and sort them by time. An undated one is placed an hour after the one before by name."""
    outcomes, start_s = [], _NOMINAL_START_S
    for entry in entries:
        try:
            content = content_digest(entry.path)
            found = _cached(entry.path, content, start_s, extractor)
            start_s = found.end_s + _BETWEEN_UNDATED_S
        except Exception as error:
            if shortage(error):
                raise
            content, found = "", Extracted(start_s, start_s, explain(error, entry.path))
        outcomes.append(_Outcome(entry, content, found))
    return sorted(outcomes, key=lambda each: each.found.start_s)


def _cached(path: Path, content: str, start_s: float, extractor: _Extractor) -> Extracted:
    key, cache = f"{content} {start_s!r}", extractor.cache
    if cache and (found := cache.read(key)):
        return found
    recording = _only(extractor.require(_read(path, start_s)))
    try:
        columns = {name: np.asarray(column) for name, column in extractor.extract(recording).items()}
        found = Extracted(recording.start_s, recording.end_s, columns=columns)
    except InputError as error:
        found = Extracted(recording.start_s, recording.end_s, error.cause)
    if cache:
        cache.write(key, found)
    return found


def _read(path: Path, start_if_undated_s: float) -> list[Recording]:
    start = datetime.fromtimestamp(start_if_undated_s, UTC)
    return read_recordings([path], tz="UTC", start=start, arterial=True, lazy=True)


def _only(recordings: Sequence[Recording]) -> Recording:
    recording, *more = recordings
    if more:
        raise InputError("It holds several sessions. Unpack it, so that each is a record.")
    if recording.abp is None:
        raise InputError("It has no arterial channel, named ABP or ART.")
    return recording


def content_digest(path: Path) -> str:
    digest = hashlib.sha256(ascii(path.name).encode())
    for each in path, *filter(Path.is_file, companion_files(path)):
        with each.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def explain(error: Exception, path: Path) -> str:
    if isinstance(error, InputError):
        reason = error.cause.removeprefix(f"{path.name}: ")
    else:
        reason = f"It could not be analysed ({type(error).__name__}: {error})."
    return " ".join(reason.encode(errors="backslashreplace").decode().split())
