"""A study's people and their cached windows, and how records with an arterial line become people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cuffless.studies.extraction import Cohort, content_digest
from estimator import (
    InputError,
    Method,
    Recording,
    Status,
    Windows,
    analyse,
    load_method,
)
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
        return {**as_columns(windows), "pressure": pressure, "seconds": np.array(recording.end_s - recording.start_s)}


@lru_cache(8)
def _load(path: Path, digest: str) -> Method:
    return load_method(path.read_bytes())


def as_columns(windows: Windows) -> dict[str, Any]:
    own = windows.start_s, windows.end_s, windows.status.astype(str), windows.quality
    return {**windows.features, **dict(zip(_NOT_FEATURES, own, strict=True))}


def as_windows(columns: Columns, *others: str) -> Windows:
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
    windows = Windows.join([as_windows(record.columns, "pressure", "seconds") for record in records])
    return Participant(name, {"": windows}, readings, part=records[0].part, arterial=True)
