"""Patients' requests to be erased. Only an admin erases, since a clinic may be bound to keep its records."""

import logging

from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import Exists, OuterRef, QuerySet
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.members import active_admins
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.privacy.models import ErasureRequest
from cuffless.recordings.corrections import stated_reason

_Status = ErasureRequest.Status

logger = logging.getLogger(__name__)


def request_erasure(*, by: User, patient: Patient) -> tuple[ErasureRequest, bool]:
    """The patient's open request, and whether it is new. Staff record one that was made in person."""
    require(by, Action.ASK_FOR_ERASURE, patient)
    with locked(patient.id):
        new = {"requested_by": by, "created_at": timezone.now()}
        return patient.erasure_requests.get_or_create(status=_Status.OPEN, defaults=new)


def withdraw_request(*, by: User, patient: Patient) -> None:
    require(by, Action.ASK_FOR_ERASURE, patient)
    _close(by, patient, _Status.WITHDRAWN)


def decline_request(*, by: User, patient: Patient, reason: str) -> None:
    require(by, Action.MANAGE_CLINIC, patient)
    if not _close(by, patient, _Status.DECLINED, stated_reason(reason)):
        raise Conflict(_("This request has already been answered or taken back."))


def newest_request(patient: Patient) -> ErasureRequest | None:
    return patient.erasure_requests.order_by("created_at").last()


def is_awaiting_erasure() -> Exists:
    """A condition on patients."""
    return Exists(ErasureRequest.objects.filter(patient=OuterRef("id"), status=_Status.OPEN))


def open_requests(*, by: User) -> QuerySet[ErasureRequest]:
    """The requests that wait for this admin, the oldest first."""
    require(by, Action.MANAGE_CLINIC)
    waiting = ErasureRequest.objects.filter(patient__in=visible_patients(by), status=_Status.OPEN)
    return waiting.select_related("patient").order_by("created_at")


def mail_admins() -> None:
    """Tell each clinic's admins of its new requests, in one email that names nobody. What fails stays owed."""
    if not settings.ALERT_EMAIL:
        return
    owed = ErasureRequest.objects.filter(status=_Status.OPEN, mailed_at=None, patient__simulated=False)
    for clinic_id in set(owed.values_list("patient__clinic_id", flat=True)):
        ids = list(owed.filter(patient__clinic_id=clinic_id).values_list("id", flat=True))
        addresses = active_admins().filter(clinic_id=clinic_id).exclude(email="").values_list("email", flat=True)
        try:
            if _message(list(addresses)).send():
                owed.filter(id__in=ids).update(mailed_at=timezone.now())
        except (OSError, ValueError) as error:  # Its text can hold an address.
            logger.warning("Could not mail a request for erasure (%s); it will be tried again.", type(error).__name__)


def _message(addresses: list[str]) -> EmailMessage:
    link = settings.SITE_URL + reverse("manage-privacy")
    lines = _("A patient asks for their data to be erased."), _("Log in to answer: %(link)s") % {"link": link}
    headers = {"Auto-Submitted": "auto-generated"}
    return EmailMessage(_("Cuffless: a request for erasure"), "\n\n".join(lines), to=addresses, headers=headers)


def _close(by: User, patient: Patient, status: _Status, answer: str = "") -> int:
    with locked(patient.id):
        waiting = patient.erasure_requests.filter(status=_Status.OPEN)
        return waiting.update(status=status, closed_at=timezone.now(), closed_by=by, answer=answer)
