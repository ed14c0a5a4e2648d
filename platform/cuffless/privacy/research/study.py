"""A cohort as a de-identified study that `cuffless validate` reads: a zip that is written as it is sent."""

import csv
import io
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from uuid import UUID

from django.db.models import Count, Q, QuerySet, Sum
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

import estimator
from cuffless.core.db import UnixSeconds
from cuffless.core.errors import Conflict
from cuffless.core.times import to_datetime
from cuffless.exports.download import Download
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.privacy.research.cohort import (
    EXPIRED,
    Cohort,
    blocks_in,
    find_cohort,
    is_analysed,
    readings_in,
    sessions_in,
    still_agrees,
)
from cuffless.privacy.research.pseudonyms import Disguise
from cuffless.privacy.research.signals import counted_recordings, write_recording
from cuffless.privacy.watching import only_concerns
from cuffless.privacy.zip_stream import PIECE_BYTES, Member, zipped
from cuffless.recordings.files import working_folder
from cuffless.recordings.models import Session, SessionStatus
from cuffless.trends.accuracy import excluded_readings
from cuffless.trends.selection import Selection

__all__ = ["StudyPlan", "plan_study", "study_zip"]

_STUDY_COLUMNS = "person", "recording", "cuff", "device", "tz", "age", "sex", "simulated"
_CUFF_COLUMNS = "time", "sbp", "dbp", "pulse", "flags", "role", "posture", "arm", "test"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyPlan:
    """What an export would hold of its cohort, and what it would not. `excluded` counts readings."""

    cohort: Cohort
    sessions: int
    recorded_s: float
    readings: int
    sessions_left_out: Mapping[str, int]
    excluded: int


def plan_study(*, by: User, selection: Selection) -> StudyPlan:
    require(by, Action.EXPORT_STUDY)
    cohort = find_cohort(by=by, selection=selection, with_files=True)
    patients = cohort.patients
    sessions, exported = sessions_in(selection).filter(patient__in=patients), _is_exported(selection)
    found = sessions.aggregate(
        exported=Count("id", filter=exported),
        expired=Count("id", filter=Q(is_analysed(selection), EXPIRED, status=SessionStatus.DONE)),
        failed=Count("id", filter=Q(status=SessionStatus.FAILED)),
        pending=Count("id", filter=~Q(status__in=[SessionStatus.DONE, SessionStatus.FAILED])),
    )
    blocks = blocks_in(selection).filter(session__in=sessions.filter(exported))
    found |= blocks.aggregate(recorded_s=Sum(UnixSeconds("end") - UnixSeconds("start"), default=0.0))
    left_out = {
        _("signals deleted by the clinic's retention"): found["expired"],
        _("unreadable, or without any good signal"): found["failed"],
        _("still being recorded or analysed"): found["pending"],
    }
    return StudyPlan(
        cohort,
        sessions=found["exported"],
        recorded_s=found["recorded_s"],
        readings=readings_in(selection).filter(patient__in=patients).count(),
        sessions_left_out={reason: count for reason, count in left_out.items() if count},
        excluded=excluded_readings(patients, selection).count(),
    )


def study_zip(*, by: User, selection: Selection) -> Download:
    plan = plan_study(by=by, selection=selection)
    plan.cohort.require_members()
    only_concerns(each.id for each in plan.cohort.members)
    name = f"{'simulated_' * bool(plan.cohort.simulated)}study.zip"
    return Download(name, "application/zip", zipped(_Writer(by, plan).members()))


class _Writer:
    """Makes the zip's members, and keeps the rows and counts that its last two need."""

    def __init__(self, by: User, plan: StudyPlan) -> None:
        self._by, self._plan, self._selection = by, plan, plan.cohort.selection
        self._rows: list[dict[str, str]] = []
        self._left_out = Counter(plan.cohort.left_out)
        self._unread = 0
        self._kinds: dict[str, int] = {}

    def members(self) -> Iterator[Member]:
        for patient in self._plan.cohort.members:
            yield from self._person(patient)
        # The table comes last and says by its name if anything is missing, so that no part can pass for the whole.
        table = "study-incomplete.csv" if self._unread else "study.csv"
        facts = {"plan": self._plan, "left_out": dict(self._left_out), "unread": self._unread, "table": table}
        facts |= {"people": len({row["person"] for row in self._rows}), "recordings": len(self._rows)}
        yield "README.txt", [render_to_string("privacy/study.txt", facts).encode()]
        yield table, [_as_csv(_STUDY_COLUMNS, self._rows)]

    def _person(self, patient: Patient) -> Iterator[Member]:
        readings = [each.as_value() for each in readings_in(self._selection).filter(patient=patient)]
        # A large study takes long enough for a patient to withdraw.
        if not readings or not still_agrees(by=self._by, patient_id=patient.id):
            self._left_out[_("withdrawn or deleted during the download")] += 1
            return
        disguise, before, unread = Disguise.of(patient, readings), len(self._rows), self._unread
        cuff, units = f"{disguise.name}/cuff.csv", dict[UUID, int]()
        for session in self._sessions(patient):
            for recording in self._recordings(session):
                with working_folder() as folder:
                    stem = f"{len(self._rows) - before + 1:04}"
                    name = write_recording(Path(folder), stem, recording, disguise.shift_s)
                    yield from (
                        (f"{disguise.name}/{path.name}", _pieces(path)) for path in sorted(Path(folder).iterdir())
                    )
                where = {"recording": f"{disguise.name}/{name}", "cuff": cuff, "device": self._device(session, units)}
                self._rows.append({"person": disguise.name, **where, "tz": "UTC", **disguise.facts})
        if len(self._rows) > before:
            yield cuff, [_as_csv(_CUFF_COLUMNS, (_cuff_row(disguise.reading(each)) for each in readings))]
        else:
            self._left_out[_("no readable recording") if self._unread > unread else _("no analysed recording")] += 1

    def _sessions(self, patient: Patient) -> QuerySet[Session]:
        sessions = sessions_in(self._selection).filter(_is_exported(self._selection), patient=patient)
        return sessions.select_related("setup__device").order_by("start", "end")

    def _recordings(self, session: Session) -> Iterator[estimator.Recording]:
        try:
            yield from counted_recordings(session, self._selection.start, self._selection.end)
        except Conflict:
            logger.warning("Session %s could not be read for a study.", session.id)
            self._unread += 1

    def _device(self, session: Session, units: dict[UUID, int]) -> str:
        """A label for the kind of device and for the person's unit. Kinds are numbered, since users type them."""
        device = session.setup.device
        kind = f"kind{self._kinds.setdefault(device.kind, len(self._kinds) + 1)}" if device else "unnamed"
        return f"{kind}-{units.setdefault(session.setup_id, len(units) + 1)}"


def _is_exported(selection: Selection) -> Q:
    return Q(is_analysed(selection), ~EXPIRED, status=SessionStatus.DONE)


def _cuff_row(reading: estimator.CuffReading) -> dict[str, object]:
    stated = {"time": to_datetime(reading.time_s).isoformat(), "flags": " ".join(sorted(reading.flags))}
    return {name: stated[name] if name in stated else getattr(reading, name) for name in _CUFF_COLUMNS}


def _as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    writer = csv.DictWriter(text := io.StringIO(), columns)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, PIECE_BYTES), b"")
