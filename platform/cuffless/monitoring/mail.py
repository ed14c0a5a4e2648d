"""Email about alerts. What is owed is stored with the alert, and sent later, outside any lock."""

import logging
from contextlib import suppress
from datetime import datetime, timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused
from time import monotonic

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db.models import F, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.monitoring.models import Alert, AlertKind, Delivery
from cuffless.people.access import visible_patients
from cuffless.people.members import active_admins
from cuffless.people.models import User

_RETRY_AFTER = timedelta(minutes=2)
_LONGEST_WAIT = timedelta(hours=6)
_TURN_S = 20.0
_AT_ONCE = 200

logger = logging.getLogger(__name__)


def owe_mail(alert: Alert, now: datetime) -> None:
    """Record that an email about this alert is owed to each recipient, even if they have had one.

    Nothing is owed while email is off, or turning it on would send every old alert.
    """
    if settings.ALERT_EMAIL and not alert.patient.simulated:
        owed = [Delivery(alert=alert, recipient=user, due_at=now) for user in _recipients(alert)]
        Delivery.objects.bulk_create(
            owed, update_conflicts=True, unique_fields=["alert", "recipient"], update_fields=["due_at", "attempts"]
        )


def send_owed_mail() -> None:
    """Send what is due, over one connection, for a bounded time. Any number of workers may run this at once."""
    due = Delivery.objects.filter(due_at__lte=timezone.now())
    # The least tried first, so that one which breaks the connection cannot keep the others back.
    ids = list(due.order_by("attempts", "due_at").values_list("id", flat=True)[:_AT_ONCE])
    if not (settings.ALERT_EMAIL and ids):
        return
    stop_at, connection = monotonic() + _TURN_S, get_connection()
    try:
        connection.open()
        for each in ids:
            # Moving `due_at` on is the claim, and is also what brings another try if this one fails.
            claim = {"due_at": timezone.now() + _RETRY_AFTER, "attempts": F("attempts") + 1}
            if monotonic() < stop_at and due.filter(id=each).update(**claim):
                _deliver(each, connection)
    except OSError as error:  # Its text can hold an address.
        logger.warning("Could not send alert email (%s); it will be tried again.", type(error).__name__)
        due.update(due_at=timezone.now() + _RETRY_AFTER)
    finally:
        with suppress(OSError):
            connection.close()


def _recipients(alert: Alert) -> list[User]:
    patient, reachable = alert.patient, User.objects.filter(~Q(email=""), is_active=True)
    in_clinic = reachable.filter(clinic_id=patient.clinic_id)
    themselves = list(in_clinic.filter(patient=patient))
    if themselves and alert.kind == AlertKind.CALIBRATION_DUE:
        return themselves  # It is frequent, and only the patient can mend it.
    return [*themselves, *(in_clinic.filter(patients_in_care=patient) or in_clinic & active_admins())]


def _deliver(delivery_id: int, connection: BaseEmailBackend) -> None:
    row, now = Delivery.objects.filter(id=delivery_id), timezone.now()
    if (delivery := row.select_related("alert", "recipient").first()) is None:
        return
    row = row.filter(attempts=delivery.attempts)  # One that is owed anew meanwhile stays owed.
    if not _still_wanted(delivery.alert, delivery.recipient):
        row.update(due_at=None)
    elif delivery.alert.snoozed_until and delivery.alert.snoozed_until > now:
        row.update(due_at=delivery.alert.snoozed_until)
    else:
        try:
            connection.send_messages([_message(delivery)])
        except (SMTPRecipientsRefused, SMTPDataError, ValueError) as error:  # This one's fault: the others can go.
            logger.warning("Alert email %d was refused (%s).", delivery_id, type(error).__name__)
            row.update(due_at=now + min(_RETRY_AFTER * delivery.attempts**2, _LONGEST_WAIT))
        else:
            row.update(due_at=None, sent_at=now)


def _still_wanted(alert: Alert, recipient: User) -> bool:
    if alert.acknowledged_at or (alert.ended_at and alert.snoozed_until):
        return False
    if alert.withdrawn and (alert.ended_at or recipient.is_patient):
        return False
    return bool(recipient.email) and visible_patients(recipient).filter(id=alert.patient_id).exists()


def _message(delivery: Delivery) -> EmailMessage:
    """The email about an alert.

    It is the same for every kind, and has no name: that someone's pressure is high is itself a health value.
    """
    own = delivery.recipient.is_patient
    opening = _("There is a new alert for you.") if own else _("There is a new alert for one of your patients.")
    link = settings.SITE_URL + reverse("patient", args=[delivery.alert.patient_id])
    body = "\n\n".join([opening, _("Log in to read it: %(link)s") % {"link": link}])
    headers = {"Auto-Submitted": "auto-generated"}
    return EmailMessage(_("Cuffless: a new alert"), body, to=[delivery.recipient.email], headers=headers)
