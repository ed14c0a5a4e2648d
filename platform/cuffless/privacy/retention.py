"""Deleting waveforms some time after they arrived. Beats, features, estimates and cuff readings stay."""

import time
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from django.core.exceptions import ObjectDoesNotExist
from django.db import transaction
from django.db.models import QuerySet

from cuffless.core.errors import NotFound
from cuffless.people.access import Action, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.models import User
from cuffless.people.patients import locked
from cuffless.privacy.models import Retention
from cuffless.recordings.models import Original, Session, SessionStatus
from cuffless.recordings.removal import remove_on_commit
from cuffless.recordings.separate_uploads import other_halves
from cuffless.recordings.states import update_session
from cuffless.resumable.models import Upload

# The sweep holds a worker, so a long backlog is spread over several.
_SWEEP_S = 300.0


def waveform_days(*, by: User) -> int | None:
    """For how many days the user's clinic keeps waveforms, or None where they are kept for ever."""
    return Retention.objects.filter(clinic__users=by).values_list("waveform_days", flat=True).first()


@transaction.atomic
def set_waveform_days(*, by: User, days: int | None) -> None:
    require(by, Action.MANAGE_CLINIC)
    if days == waveform_days(by=by):
        return
    if days is None:
        Retention.objects.filter(clinic__users=by).delete()
    else:
        retention = Retention(clinic_id=by.clinic_id, waveform_days=days)
        retention.clean_fields()
        retention.save()
    record_clinic_change(by=by, summary=f"Set waveforms to be kept for {f'{days} days' if days else 'ever'}")


def due_sessions(*, clinic_id: UUID | None, days: int, now: datetime) -> QuerySet[Session]:
    """The clinic's sessions with old files that no worker still needs."""
    old = Original.objects.filter(created_at__lte=now - timedelta(days=days)).exclude(content="")
    settled = Session.objects.filter(status__in=[SessionStatus.DONE, SessionStatus.FAILED], reprocess_at=None)
    return settled.filter(patient__clinic=clinic_id, id__in=old.values("session_id"))


def expire_waveforms(*, now: datetime) -> None:
    deadline = time.monotonic() + _SWEEP_S
    for rule in Retention.objects.all():
        due = due_sessions(clinic_id=rule.clinic_id, days=rule.waveform_days, now=now)
        for session_id, patient_id in list(due.order_by("created_at").values_list("id", "patient_id")):
            if time.monotonic() > deadline:
                return
            try:
                with locked(patient_id):
                    _expire_joined(due, due.get(id=session_id), rule.waveform_days)
            except (ObjectDoesNotExist, NotFound):  # It was meanwhile deleted, queued, or expired with its other half.
                continue


def _expire_joined(due: QuerySet[Session], session: Session, days: int) -> None:
    """Delete the waveforms of a session and its other halves, if all are due.

    An ECG and a PPG that were sent apart are of use only together, so they go when the last of them is due.
    """
    joined, waiting = {session.id: session}, [session]
    while waiting:
        new = [each for each in other_halves(waiting.pop()) if each.id not in joined]
        joined |= {each.id: each for each in new}
        waiting += new
    if due.filter(id__in=joined).count() == len(joined):
        for each in joined.values():
            _expire(each, days)


def _expire(session: Session, days: int) -> None:
    """Delete a session's waveforms.

    The originals' rows stay: their digests settle overlaps, and tell a repeated upload.
    """
    originals = Original.objects.filter(session=session)
    paths = list(originals.values_list("content", flat=True))
    Upload.objects.filter(original__in=originals).delete()
    originals.update(content="", compress_at=None, compressed_size=None)
    notice = f"Its ECG and PPG files were deleted, since the clinic keeps waveforms for {days} days."
    # With the old key goes every host's means of reading its copy of the signals.
    update_session(session, warnings=[*session.warnings, notice], cache_key=uuid4())
    remove_on_commit(paths)
