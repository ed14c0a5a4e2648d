"""Writing the audit trail, and reading it."""

import hashlib
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from cuffless.core.prepared import prepared_first
from cuffless.people.access import Action, is_program, require
from cuffless.people.models import Patient, User
from cuffless.people.search import folded
from cuffless.privacy.models import MAX_SUMMARY_CHARS, Act, AuditEntry, CohortMember

OPERATOR, OUTSIDER = "operator", "outsider"
_REPEATS_WITHIN = timedelta(minutes=5)
# More than the phones that one web process can serve.
_REMEMBERED = 2000


@dataclass(frozen=True)
class Access:
    """Who made an access, and by which request. `by` is None without a login, as when a pairing code is redeemed."""

    by: User | None
    method: str = ""
    route: str = ""
    subject_id: UUID | None = None
    summary: str = ""


def record_access(access: Access, action: Act, clinic_id: UUID, patient_ids: Collection[UUID | str]) -> None:
    """Write one audit entry, however many the patients. With none, it is in the clinic's trail alone.

    What only repeats a recent entry is left out.
    """
    ids = sorted(map(str, patient_ids))
    whose = (
        {"patient_id": UUID(ids[0])} if len(ids) == 1 else {"patient_id": None, "cohort": _cohort(ids) if ids else ""}
    )
    facts = {"clinic_id": clinic_id, "action": action, "method": access.method[:16], "route": access.route[:200]}
    facts |= {"subject_id": access.subject_id, "summary": access.summary[:MAX_SUMMARY_CHARS]}
    facts |= {**whose, **_actor(access.by, clinic_id)}
    if _may_repeat(access, action):
        _record_unless_recent(facts)
    else:
        AuditEntry.objects.create(**facts)


def patient_trail(*, by: User, patient: Patient) -> QuerySet[AuditEntry]:
    require(by, Action.READ_AUDIT_TRAIL, patient)
    return _about(patient.id)


def clinic_trail(*, by: User, patient_id: UUID | None = None) -> QuerySet[AuditEntry]:
    """The clinic's audit entries, or those about one patient, who may have been erased."""
    require(by, Action.MANAGE_CLINIC)
    entries = _about(patient_id) if patient_id else AuditEntry.objects.all()
    return entries.filter(clinic_id=by.clinic_id or UUID(int=0))


def clinics_own(entries: QuerySet[AuditEntry]) -> QuerySet[AuditEntry]:
    """Those of the entries that are about no patient, such as an invitation or a new model."""
    return entries.filter(patient_id=None, cohort="")


def by_actor(entries: QuerySet[AuditEntry], name: str) -> QuerySet[AuditEntry]:
    """The entries of a member of staff or a program, whatever the case and accents of the name."""
    names = entries.order_by().values_list("actor_name", flat=True).distinct()
    return entries.filter(actor_name__in=[each for each in names if folded(each) == folded(name)])


def _about(patient_id: UUID) -> QuerySet[AuditEntry]:
    # Fetched first: PostgreSQL cannot combine two indexes across an OR that holds a subquery.
    cohorts = list(CohortMember.objects.filter(patient_id=patient_id).values_list("cohort", flat=True))
    return AuditEntry.objects.filter(Q(patient_id=patient_id) | Q(patient_id=None, cohort__in=cohorts))


def _record_unless_recent(facts: dict[str, Any]) -> None:
    """Entries are never taken back, so one that is committed need not be looked for again."""
    since, known = timezone.now() - _REPEATS_WITHIN, _last_recorded(*facts.items())
    if known and known[0] > since:
        return
    # A patient has one clinic, and naming it could have all of its recent entries read.
    same = {name: value for name, value in facts.items() if name != "clinic_id" or not facts["patient_id"]}
    at = _entry_since(since, *same.values(), names=tuple(same)) or AuditEntry.objects.create(**facts).at
    transaction.on_commit(lambda: known.append(at))


@lru_cache(_REMEMBERED)
def _last_recorded(*facts: tuple[str, Any]) -> deque[datetime]:
    """A place for the time of the newest entry with these facts, which the caller fills."""
    return deque(maxlen=1)


@prepared_first
def _entry_since(since: datetime, *facts: Any, names: tuple[str, ...]) -> QuerySet[AuditEntry, datetime]:
    same = AuditEntry.objects.filter(at__gt=since, **dict(zip(names, facts, strict=True)))
    return same.values_list("at", flat=True)


def _may_repeat(access: Access, action: Act) -> bool:
    """Whether a recent entry of the same kind may stand for this access.

    Pages poll, and a live session sends a batch every few seconds.
    """
    streaming = action == Act.CHANGE and "/batches/" in access.route
    return streaming or action in (Act.READ, Act.REFUSED)


def _actor(user: User | None, clinic_id: UUID) -> dict[str, object]:
    """The fields that say who acted, with a name only for the clinic's staff, its programs and superusers.

    A patient's username would outlive their erasure, and a stranger's is not this clinic's to read.
    """
    if user is None:
        return {"actor_id": None}
    if is_program(user) and user.clinic_id == clinic_id:
        return {"actor_id": user.id, "actor_role": user.role, "actor_name": user.get_full_name()}
    from_elsewhere = OPERATOR if user.is_superuser else OUTSIDER
    role = user.role if user.clinic_id == clinic_id else from_elsewhere
    named = user.is_clinic_staff if user.clinic_id == clinic_id else user.is_superuser
    return {"actor_id": user.id, "actor_role": role, "actor_name": user.username if named else ""}


def _cohort(ids: list[str]) -> str:
    """The hash of a cohort, which is stored if it is new. Two requests may both store a new one, which does no harm."""
    digest = hashlib.sha256("".join(ids).replace("-", "").encode()).hexdigest()
    if not CohortMember.objects.filter(cohort=digest).exists():
        CohortMember.objects.bulk_create(CohortMember(cohort=digest, patient_id=each) for each in ids)
    return digest
