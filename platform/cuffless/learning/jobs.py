"""Starting and finding a learning, and a worker's part in it."""

import logging
from dataclasses import asdict
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from cuffless.core.celery import LEARN_SENSOR, enqueue
from cuffless.core.celery.lease import kept_alive
from cuffless.core.celery.timing import LEASE, RESEND_AFTER
from cuffless.core.errors import SERVER_FAILED, NotFound
from cuffless.learning.models import Learning
from cuffless.learning.sources import anchors_to_learn, devices_of
from cuffless.people.access import Action, may, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import User
from cuffless.privacy.models import Act
from cuffless.privacy.trail import Access, record_access
from cuffless.recordings.analysis import MAX_ATTEMPTS
from estimator import InputError
from estimator.research import learn_sensor

_Status = Learning.Status
_GAVE_UP = f"The server failed {MAX_ATTEMPTS} times. Ask its operator to read the log."

logger = logging.getLogger(__name__)


@transaction.atomic
def start_learning(*, by: User, device_kind: str, simulated: bool = False, key: UUID | None = None) -> Learning:
    """Queue a learning of this kind of device, unless one is under way. The same `key` is the same learning."""
    require(by, Action.MANAGE_MODELS)
    learning = Learning(
        id=uuid5(by.id, f"{key or uuid4()} {simulated} {device_kind}"),
        clinic=lock_clinic(by.clinic_id),
        requested_by=by,
        device_kind=device_kind,
        simulated=simulated,
        created_at=timezone.now(),
        due_at=timezone.now() + RESEND_AFTER,
    )
    alike = Learning.objects.filter(**learning.kind)
    if earlier := alike.filter(id=learning.id).first() or alike.filter(finished_at=None).first():
        return earlier
    if not devices_of(learning).exists():
        whose = "simulated" if simulated else "real"
        raise InputError(f"No {whose} patient of this clinic has a device of that kind. Choose one that is listed.")
    learning.save()
    record_clinic_change(by=by, summary=f"Started learning the sensor {device_kind}", subject_id=learning.id)
    enqueue(LEARN_SENSOR, learning.id)
    return learning


def visible_learnings(user: User) -> QuerySet[Learning]:
    learnings = Learning.objects.filter(clinic__users=user)
    return learnings if may(user, Action.MANAGE_MODELS) else learnings.none()


def find_learning(user: User, learning_id: UUID) -> Learning:
    if learning := visible_learnings(user).filter(id=learning_id).first():
        return learning
    raise NotFound("There is no such learning among those that you may see.")


def run_learning(learning_id: UUID) -> None:
    """Learn, and store the outcome. The attempt is counted first, since a crash would leave no other trace."""
    unfinished = Learning.objects.filter(id=learning_id, finished_at=None)
    if (learning := unfinished.first()) is None:
        return
    claimed = unfinished.filter(attempts=learning.attempts)
    if not claimed.update(attempts=F("attempts") + 1, status=_Status.RUNNING, due_at=timezone.now() + LEASE):
        return
    outcome: dict[str, Any] = {"status": _Status.FAILED, "reason": _GAVE_UP, "code": SERVER_FAILED}
    try:
        if learning.attempts < MAX_ATTEMPTS:
            with kept_alive(unfinished):
                outcome = _learn(learning)
    except InputError as error:
        outcome |= {"reason": error.cause, "code": error.code}
    except Exception:
        logger.exception("Attempt %d at learning %s failed.", learning.attempts + 1, learning_id)
        unfinished.update(status=_Status.QUEUED, due_at=timezone.now() + RESEND_AFTER)
        return
    unfinished.update(**outcome, due_at=None, finished_at=timezone.now())


def _learn(learning: Learning) -> dict[str, Any]:
    anchors = anchors_to_learn(learning)
    if whose := [setup.patient_id for setup in anchors]:
        access = Access(learning.requested_by, route="learning", subject_id=learning.id)
        record_access(access, Act.READ, learning.clinic_id, set(whose))
    learned = learn_sensor(list(anchors.values()), names=whose)
    # Fingerprints are made from people's readings and would outlive an erasure. Here the time tells what it saw.
    result = {name: value for name, value in learned.model.items() if name != "fingerprints"}
    result |= {"device_kind": learning.device_kind, "learned_until": learning.created_at.isoformat()}
    found = {"recommended": learned.recommended, "reason": learned.reason, "comparison": asdict(learned.comparison)}
    return {"status": _Status.DONE, "result": result, **found}
