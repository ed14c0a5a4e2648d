"""Reading and analysing the files that a study's table names, so that no one file can cost the study."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cuffless.core.remedies import STUDY_TABLE, with_remedy
from cuffless.studies.cache import Cache, Extracted
from cuffless.studies.extraction import content_digest, explain
from cuffless.studies.participants import Analyser, as_columns, as_windows
from cuffless.studies.study_table import Cuff, Person, Visit
from devices import read_readings, read_recordings, require_both, require_ppg
from devices.cuff_logs import logged_packets
from devices.readings import settle_roles
from devices.shortages import shortage
from estimator import (
    READING_SPAN_S,
    CuffReading,
    InputError,
    Recording,
    Windows,
)
from estimator.analysis import analyse_each
from estimator.inputs import Code
from estimator.methods import needs_ecg
from estimator.validation import Participant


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
        distinct = {(each.time_s, each.sbp, each.dbp): each for each in settle_roles(readings)}
        devices = {visit.device: [it for each, it in visits.items() if each.device == visit.device] for visit in visits}
        windows = {device: Windows.join(own) for device, own in devices.items()}
        return Participant(person.name, windows, list(distinct.values()), person.facts, notes=notes), digest

    def _windows(self, visit: Visit, digests: Mapping[Path, str], notes: list[str]) -> Windows | None:
        options = {**self.dates, **dict(visit.options)}
        key = ascii([sorted(digests.values()), sorted(options.items())])
        if not (found := self.cache and self.cache.read(key)):
            own: list[str] = []
            windows = self._analyse(list(digests), options, own)
            found = Extracted(0, 0, columns={"notes": np.array(own, str), **(as_columns(windows) if windows else {})})
            # What failed may be mended by other means than a change to the files, such as their permissions.
            if self.cache and windows:
                self.cache.write(key, found)
        notes += found.columns["notes"].tolist()
        return as_windows(found.columns, "notes") if "end_s" in found.columns else None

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
            notes += [f"{cuff.path.name}: {each}" for each in found.warnings]
            return found.readings
        return ()


def cautions_about(people: Sequence[Participant]) -> list[str]:
    simulated = sum(person.facts.get("simulated") == "yes" for person in people)
    said = f"Simulated people: {simulated} of {len(people)}. They say nothing about accuracy on people."
    return [said] * bool(simulated) + _shared_readings(people)


def _shared_readings(people: Sequence[Participant]) -> list[str]:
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
            return read_recordings(own, guess_signals=True, lazy=True, **{**options, **rate})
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
    """Turn a failure into a note. A shortage ends the study, lest its report seem whole and replace one that was."""
    try:
        yield
    except Exception as error:
        if shortage(error):
            raise
        if isinstance(error, InputError):
            notes.append(with_remedy(error.cause, error.code, STUDY_TABLE))
        elif isinstance(error, OSError):
            notes.append(f"{path.name}: {error.strerror}. Paths are relative to the study's table.")
        else:
            notes.append(f"{path.name}: {explain(error, path)}")
