from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from cuffless.core.celery import CHECK_PATIENT, app, enqueue
from cuffless.monitoring.checks import check_patient, due_for_check
from cuffless.monitoring.mail import send_owed_mail
from cuffless.monitoring.models import Watch
from cuffless.people.models import Patient

_LOST_AFTER = timedelta(minutes=2)


@app.task(name=CHECK_PATIENT)
def check(patient_id: str) -> None:
    if Patient.objects.filter(id=patient_id).exists():
        check_patient(UUID(patient_id))


@app.task(name="cuffless.monitoring.sweep")
def sweep() -> None:
    """Queue the checks that are due. Each patient is a task of their own, so that one who fails holds nobody up."""
    now = timezone.now()
    waiting = due_for_check(now).exclude(queued_at__gt=now - _LOST_AFTER)
    for patient_id, queued_at in list(waiting.order_by("due_at").values_list("patient_id", "queued_at")):
        if Watch.objects.filter(patient_id=patient_id, queued_at=queued_at).update(queued_at=now):
            enqueue(CHECK_PATIENT, patient_id)


@app.task(name="cuffless.monitoring.send_mail")
def send_mail() -> None:
    send_owed_mail()
