"""Reading and analysing a study's people: from its table, or from records with an arterial line."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cuffless.core.remedies import STUDY_TABLE, with_remedy
from cuffless.studies.cache import Cache, Extracted
from cuffless.studies.extraction import Cohort, content_digest, explain
from cuffless.studies.study_table import Cuff, Person, Visit
from devices import read_readings, read_recordings, require_both, require_ppg
from devices.cuff_logs import logged_packets
from estimator import (
    READING_SPAN_S,
    CuffReading,
    InputError,
    Method,
    Recording,
    Status,
    Windows,
    analyse,
    load_method,
)
from estimator.analysis import analyse_each
from estimator.inputs import Code
from estimator.methods import needs_ecg
from estimator.research import Columns, Record
from estimator.validation import Participant, Schedule, line_windows

_NOT_FEATURES = "start_s", "end_s", "status", "quality"


@dataclass(frozen=True)
class Study:
    """People in order of name, and why each other is not among them.

    `about` says what it was made from, as topics and their text, and `data` does so as plain JSON. `parts` has the
    part of each of a folder's groups, also of those left out.
    """

    participants: Sequence[Participant]
    left_out: Mapping[str, str]
    about: Sequence[tuple[str, str]]
    data: Mapping[str, Any]
    cautions: Sequence[str] = ()
    parts: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Analyser:
    """What is extracted from a study's recordings. It names each model by file and digest, for the cache."""

    models: tuple[tuple[Path, str], ...] = ()

    @classmethod
    def running(cls, models: Sequence[Path]) -> "Analyser":
        return cls(tuple((path.resolve(), content_digest(path)) for path in models))

    @property
    def methods(self) -> list[Method]:
        return [_load(*each) for each in self.models]

    def __call__(self, recording: Recording) -> Columns:
        """The whole windows of a record with an arterial line, with the line's pressure in each.

        One that cannot be analysed keeps its windows, so that they count against the coverage.
        """
        start_s, end_s, pressure = line_windows(recording)
        try:
            windows = analyse(recording, methods=self.methods).windows.take(slice(len(end_s)))
        except InputError:
            unknown = dict.fromkeys(("ptt_ms", "hr_bpm"), np.full(len(end_s), np.nan))
            windows = Windows(start_s, end_s, np.full(len(end_s), Status.NO_SIGNAL.value), 0 * end_s, unknown)
        return {**_as_columns(windows), "pressure": pressure, "seconds": np.array(recording.end_s - recording.start_s)}


@lru_cache(8)
def _load(path: Path, digest: str) -> Method:
    return load_method(path.read_bytes())


def _as_columns(windows: Windows) -> dict[str, Any]:
    own = windows.start_s, windows.end_s, windows.status.astype(str), windows.quality
    return {**windows.features, **dict(zip(_NOT_FEATURES, own, strict=True))}


def _as_windows(columns: Columns, *others: str) -> Windows:
    start_s, end_s, status, quality = (columns[name] for name in _NOT_FEATURES)
    features = {name: column for name, column in columns.items() if name not in (*_NOT_FEATURES, *others)}
    return Windows(start_s, end_s, status.astype(object), quality, features)


@dataclass(frozen=True)
class LineRules:
    """Who of a folder takes part, and how their readings are made. Lengths are in minutes."""

    schedule: Schedule
    shortest: float = 0.0
    score_from: float = 0.0
    one_record: bool = False
    seed: int = 0


def from_lines(cohort: Cohort, rules: LineRules) -> tuple[list[Participant], dict[str, str]]:
    """A participant for each group of records that `Analyser` extracted, or the reason why not."""
    people, left_out = [], {}
    for name, records in groupby(cohort.records, lambda record: record.group):
        try:
            people.append(_from_line(name, list(records), rules))
        except InputError as error:
            left_out[name] = error.cause
    return people, left_out


def _from_line(name: str, records: Sequence[Record], rules: LineRules) -> Participant:
    if rules.one_record:
        records = [max(records, key=lambda record: record.columns["seconds"].item())]
    if sum(record.columns["seconds"].item() for record in records) < 60 * rules.shortest:
        raise InputError(f"It has under {rules.shortest:g} min of recording.")
    end_s, pressure = (np.concatenate([record.columns[key] for record in records]) for key in ("end_s", "pressure"))
    if (np.diff(end_s) <= 0).any():
        raise InputError("Its records overlap in time, so they cannot be one person's.")
    sound = np.isfinite(pressure[:, 0])
    readings = rules.schedule.from_line(
        name, end_s[sound], pressure[sound], score_from_min=rules.score_from, seed=rules.seed
    )
    windows = Windows.join([_as_windows(record.columns, "pressure", "seconds") for record in records])
    return Participant(name, {"": windows}, readings, part=records[0].part, arterial=True)


@dataclass(frozen=True)
class PersonReader:
    """Reads one person of a study's table. `dates` are the readers' keywords for times, unless a row has its own."""

    analyser: Analyser
    cache: Cache | None
    dates: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, person: Person) -> tuple[Participant | str, str]:
        """The participant or the reason why there is none, and a digest of their files."""
        notes: list[str] = []
        paths = [*(path for own in person.recordings.values() for path in own), *(cuff.path for cuff in person.cuffs)]
        digests = dict.fromkeys(paths, "")
        for path in digests:
            with _noting(notes, path):
                digests[path] = content_digest(path)
        visits = {}
        for visit, own in person.recordings.items():
            if found := self._windows(visit, {path: digests[path] for path in own if digests[path]}, notes):
                visits[visit] = found
        logs = [Cuff(path, "", "") for path in digests if digests[path] and not person.cuffs and logged_packets(path)]
        cuffs = [cuff for cuff in person.cuffs or logs if digests[cuff.path]]
        readings = [_labelled(each, visits) for cuff in cuffs for each in self._readings(cuff, person.name, notes)]
        digest = hashlib.sha256(ascii([person.name, *digests.values()]).encode()).hexdigest()
        if not (visits and readings):
            return " ".join([f"There is no usable {'cuff reading' if visits else 'recording'}.", *notes]), digest
        devices = {visit.device: [it for each, it in visits.items() if each.device == visit.device] for visit in visits}
        windows = {device: Windows.join(own) for device, own in devices.items()}
        return Participant(person.name, windows, list(dict.fromkeys(readings)), person.facts, notes=notes), digest

    def _windows(self, visit: Visit, digests: Mapping[Path, str], notes: list[str]) -> Windows | None:
        options = {**self.dates, **dict(visit.options)}
        key = ascii([sorted(digests.values()), sorted(options.items())])
        if not (found := self.cache and self.cache.read(key)):
            own: list[str] = []
            windows = self._analyse(list(digests), options, own)
            found = Extracted(0, 0, columns={"notes": np.array(own, str), **(_as_columns(windows) if windows else {})})
            # What failed may be mended by other means than a change to the files, such as more memory.
            if self.cache and windows:
                self.cache.write(key, found)
        notes += found.columns["notes"].tolist()
        return _as_windows(found.columns, "notes") if "end_s" in found.columns else None

    def _analyse(self, paths: Sequence[Path], options: Mapping[str, Any], notes: list[str]) -> Windows | None:
        if not (recordings := _readable(paths, options, notes)):
            return None
        methods = self.analyser.methods
        with _noting(notes, paths[0]):
            usable = require_both(recordings) if all(map(needs_ecg, methods)) else require_ppg(recordings)
            analyses, said = analyse_each(usable, methods=methods)
            notes += [each.text for each in said]
            return Windows.join([each.windows for each in analyses])
        return None

    def _readings(self, cuff: Cuff, name: str, notes: list[str]) -> Sequence[CuffReading]:
        options = {**self.dates, **({"tz": cuff.tz} if cuff.tz else {})}
        with _noting(notes, cuff.path):
            try:
                found = read_readings(cuff.path, cuff_user=cuff.user or None, **options)
            except InputError as error:
                if cuff.user or error.code != Code.NEEDS_CUFF_USER or name not in error.choices:
                    raise
                found = read_readings(cuff.path, cuff_user=name, **options)
            notes += [
                f"{cuff.path.name}: Line {each.line} is skipped. {with_remedy(each.cause, each.code, STUDY_TABLE)}"
                for each in found.skipped
            ]
            return found.readings
        return ()


def shared_readings(people: Sequence[Participant]) -> list[str]:
    """A caution if several people have the same readings, as when one cuff's export is given for them all."""
    owners: dict[tuple[float, float, float], str] = {}
    for person in people:
        for each in person.readings:
            owners.setdefault((each.time_s, each.sbp, each.dbp), person.name)
        firsts = {owners[each.time_s, each.sbp, each.dbp] for each in person.readings}
        if len(firsts) == 1 and (first := firsts.pop()) != person.name:
            return [
                f"{first} and {person.name} have the same cuff readings. Another person's count against the coverage, "
                "and are scored if they fall in a recording. Give each their own file, or a column cuff_user."
            ]
    return []


def _readable(paths: Sequence[Path], options: Mapping[str, Any], notes: list[str]) -> list[Recording]:
    """The recordings of these files, of which one that cannot be read does not cost the others."""

    def read(own: Sequence[Path], faults: list[str]) -> list[Recording]:
        with _noting(faults, own[0]):
            rate = {"rate_hz": _rate_hz(options["rate_hz"])} if "rate_hz" in options else {}
            return read_recordings(own, guess_signals=True, **{**options, **rate})
        return []

    if len(paths) > 1 and (recordings := read(paths, [])):
        return recordings
    alone = {path: read([path], notes) for path in paths}
    sound = [path for path in paths if alone[path]]
    return read(sound, notes) if len(sound) > 1 else [each for path in sound for each in alone[path]]


def _rate_hz(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"rate_hz cannot be {text!r}. Give a number of samples per second.") from None


def _labelled(reading: CuffReading, visits: Mapping[Visit, Windows]) -> CuffReading:
    """A reading with what the table says of the recording that it was taken in, unless its own file says more."""
    for visit, windows in visits.items():
        if (
            visit.labels
            and ((windows.start_s < reading.time_s) & (reading.time_s - READING_SPAN_S < windows.end_s)).any()
        ):
            added: dict[str, Any] = {
                name: word for name, word in visit.labels if word == "reference" or not getattr(reading, name)
            }
            return replace(reading, **added)
    return reading


@contextmanager
def _noting(notes: list[str], path: Path) -> Iterator[None]:
    """Turn any failure into a note, so that no one file can cost the study."""
    try:
        yield
    except InputError as error:
        notes.append(with_remedy(error.cause, error.code, STUDY_TABLE))
    except OSError as error:
        notes.append(f"{path.name}: {error.strerror}. Paths are relative to the study's table.")
    except Exception as error:
        notes.append(f"{path.name}: {explain(error, path)}")
