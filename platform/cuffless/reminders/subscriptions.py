"""Starting and ending a phone's reminders. A subscription belongs to the token that made it."""

from dataclasses import dataclass
from datetime import timedelta

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict
from cuffless.core.origins import listed_origin
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, Token
from cuffless.people.patients import locked
from cuffless.privacy.consent import ConsentState, state_of
from cuffless.privacy.models import Consent
from cuffless.reminders.keys import phone_keys, public_key
from cuffless.reminders.models import Subscription
from estimator import InputError

CHECK_EVERY = timedelta(minutes=15)


@dataclass(frozen=True)
class Offer:
    """Whether a token may subscribe, to which key, and whether it has."""

    available: bool
    public_key: str | None = None
    subscribed: bool = False


def offer_for(*, token: Token, patient: Patient) -> Offer:
    if not _is_theirs(token, patient) or _hindrance(patient) or state_of(patient) == ConsentState.WITHDRAWN:
        return Offer(False)
    own = in_force().filter(token=token, patient=patient).first()
    return Offer(True, public_key(), bool(own and listed_origin(own.endpoint, settings.PUSH_SERVICES)))


def require_theirs(token: Token, patient: Patient) -> None:
    if not _is_theirs(token, patient):
        raise PermissionDenied("Only the patient and their paired phones may ask for reminders.")


def subscribe(*, token: Token, patient: Patient, endpoint: str, keys: dict[str, str]) -> None:
    """Send the patient's reminders to this endpoint, in place of any that the token gave before."""
    require_theirs(token, patient)
    with locked(patient.id):
        require(token.user, Action.ADD_DATA, patient)
        if hindrance := _hindrance(patient):
            raise Conflict(hindrance)
        if not listed_origin(endpoint, settings.PUSH_SERVICES):
            raise InputError(
                _("This server does not send to this browser's push service. Try another browser, or tell your clinic.")
            )
        fields = {"endpoint": endpoint, **phone_keys(**keys)}
        # A phone that was paired again keeps its endpoint, and must not get its earlier pairing's reminders too.
        Subscription.objects.filter(endpoint=endpoint).exclude(token=token).delete()
        if not in_force().filter(token=token, patient=patient).update(**fields):
            Subscription.objects.filter(token=token).delete()
            # Not at once: the app is open, and shows what is due.
            Subscription.objects.create(token=token, patient=patient, due_at=timezone.now() + CHECK_EVERY, **fields)


def unsubscribe(*, token: Token, patient: Patient) -> None:
    Subscription.objects.filter(token=token, patient=patient).delete()


def in_force() -> QuerySet[Subscription]:
    """The subscriptions that have not ended. Asked anew each time, so no way of ending one has to know of them."""
    withdrawals = Consent.objects.filter(patient=OuterRef("patient"), given=False)
    return Subscription.objects.filter(
        Q(token__user__acts_for=F("patient")) | Q(token__user=F("patient__user")),
        ~Exists(withdrawals.filter(created_at__gte=OuterRef("created_at"))),
        token__revoked_at=None,
        token__expires_at__gt=timezone.now(),
        token__user__is_active=True,
        patient__discharged=False,
    )


def _is_theirs(token: Token, patient: Patient) -> bool:
    return token.user.acts_for_id == patient.id or token.user_id == patient.user_id


def _hindrance(patient: Patient) -> str | None:
    if not settings.PUSH_SERVICES:
        return _("This server sends no reminders.")
    if patient.discharged:
        return _("Your clinic is no longer following your readings, so it sends no reminders.")
    return None
