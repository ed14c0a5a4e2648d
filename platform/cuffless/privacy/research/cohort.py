"""Which of the selected patients may and can be in research, and why the others are not."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict
from cuffless.people.models import Patient, User
from cuffless.privacy.consent import ConsentState, consent_texts, patients_by_state
from cuffless.privacy.erasure_requests import is_awaiting_erasure
from cuffless.privacy.research.pseudonyms import pseudonym
from cuffless.recordings.models import CuffReading, FeatureBlock, Original, Session
from cuffless.trends.selection import Selection

EXPIRED = Exists(Original.objects.filter(session=OuterRef("id"), content=""))


@dataclass(frozen=True)
class Cohort:
    """The patients who take part, in the order of their pseudonyms, and how many do not for each reason.

    `consent` says in words what they agreed to.
    """

    selection: Selection
    members: list[Patient]
    left_out: Mapping[str, int]
    consent: str

    @property
    def patients(self) -> QuerySet[Patient]:
        return Patient.objects.filter(id__in=[each.id for each in self.members])

    @property
    def simulated(self) -> int:
        return sum(each.simulated for each in self.members)

    def require_members(self) -> None:
        if not self.members:
            why = _("Left out: %(counts)s.") % {"counts": in_words(self.left_out)} if self.left_out else ""
            raise Conflict(f"{_('No patient of this selection can take part.')} {why}".strip())


def find_cohort(*, by: User, selection: Selection, with_files: bool = False) -> Cohort:
    """The cohort, in a fixed number of queries. `with_files` is for one whose signals must still be stored."""
    sessions = sessions_in(selection).filter(is_analysed(selection), patient=OuterRef("id"))
    patients = selection.patients(by).annotate(
        recorded=Exists(sessions),
        kept=Exists(sessions.exclude(EXPIRED)),
        measured=Exists(readings_in(selection).filter(patient=OuterRef("id"))),
    )
    members, left_out = [], Counter[str]()
    for patient, objection in _objections(by, patients):
        if reason := _lack(vars(patient), with_files) or objection:
            left_out[reason] += 1
        else:
            members.append(patient)
    return Cohort(selection, sorted(members, key=pseudonym), dict(sorted(left_out.items())), _basis(by))


def still_agrees(*, by: User, patient_id: UUID) -> bool:
    return [objection for _patient, objection in _objections(by, Patient.objects.filter(id=patient_id))] == [""]


def sessions_in(selection: Selection) -> QuerySet[Session]:
    """Anyone's sessions that reach into the period. One that could not be timed goes by its arrival."""
    start, end = selection.start, selection.end
    timed, untimed = Q(end__gt=start, start__lt=end), Q(start=None, created_at__gte=start, created_at__lt=end)
    sessions = Session.objects.filter(timed | untimed)
    return sessions.filter(setup__device__kind=selection.device_kind) if selection.device_kind else sessions


def blocks_in(selection: Selection) -> QuerySet[FeatureBlock]:
    """Anyone's blocks that reach into the period. A session can hold a month of recordings, with none in it."""
    return FeatureBlock.objects.filter(end__gt=selection.start, start__lt=selection.end)


def is_analysed(selection: Selection) -> Exists:
    """A condition on sessions."""
    return Exists(blocks_in(selection).filter(session=OuterRef("id")))


def readings_in(selection: Selection) -> QuerySet[CuffReading]:
    """Anyone's readings of the period that are not excluded, oldest first."""
    readings = CuffReading.objects.filter(time__gte=selection.start, time__lt=selection.end, excluded_at=None)
    return readings.order_by("time", "sbp", "dbp")


def in_words(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}, {count}" for reason, count in counts.items())


def _objections(by: User, patients: QuerySet[Patient]) -> list[tuple[Patient, str]]:
    """Each patient with what speaks against using their data, if anything.

    Monitoring goes on while an answer is awaited, but research waits for it. Only the newest text counts, since it may
    be the first that speaks of research.
    """
    reasons = {
        ConsentState.WITHDRAWN: _("consent withdrawn"),
        ConsentState.PENDING: _("consent not yet given"),
        ConsentState.OUTDATED: _("consent given only to an earlier text"),
    }
    states = patients_by_state(by=by, among=patients.annotate(leaving=is_awaiting_erasure()))
    return [
        (each, _("asked for erasure") if vars(each)["leaving"] else reasons.get(state, "")) for each, state in states
    ]


def _lack(found: Mapping[str, object], with_files: bool) -> str:
    if not found["recorded"]:
        return _("no analysed recording")
    if not found["measured"]:
        return _("no cuff reading")
    return _("signals deleted by the clinic's retention") if with_files and not found["kept"] else ""


def _basis(by: User) -> str:
    if text := consent_texts(by=by).first():
        return _("Everyone agreed to version %(version)d of the clinic's consent text.") % {"version": text.version}
    return _(
        "The clinic has no consent text in Cuffless, so no consent is on record here. Patients who stopped sharing are "
        "left out."
    )
