"""Pairing: a short-lived code buys a phone a token that acts for one patient."""

import re
import secrets
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from cuffless.people.access import Action, require
from cuffless.people.models import Patient, Role, User
from cuffless.people.patients import locked
from cuffless.people.tokens import issue_token, revoke_token
from cuffless.recordings.devices import known_as, note_seen, register_device
from cuffless.recordings.models import Pairing
from estimator import InputError

# Crockford's base 32 has no letter that passes for a digit. Sixteen of them hold 80 bits.
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")
_REFUSAL = "This pairing code is unknown, expired or already used. Ask for a new one."


def make_code(*, by: User, patient: Patient) -> tuple[Pairing, str]:
    """The pairing and its code, which cannot be had again."""
    require(by, Action.PAIR, patient)
    now = timezone.now()
    patient.pairings.filter(token=None, code_expires_at__lte=now).delete()
    code = "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(4))
    expires_at = now + settings.PAIRING_CODE_LIFETIME
    digest = _derive("digest", code)
    return Pairing.objects.create(patient=patient, created_by=by, code_digest=digest, code_expires_at=expires_at), code


def redeem_code(
    *, code: str, device: dict[str, Any] | None = None, key: UUID | None = None, name: str = ""
) -> tuple[Pairing, str]:
    """The pairing and its token's secret. `device` holds the details for `register_device`.

    The reply can be lost, so the same phone may ask again and gets the same token, until that token is first used.
    It is known by the `key` that it made up, or if it gave none, by its device.
    """
    key_digest = _derive("key", key.hex) if key else ""
    valid = Pairing.objects.filter(code_digest=_derive("digest", code), code_expires_at__gt=timezone.now())
    if (found := valid.first()) is None:
        raise InputError(_REFUSAL)
    with locked(found.patient_id):
        pairing = valid.first()
        if pairing is None or (pairing.token and not _is_retry(pairing, device, key_digest)):
            raise InputError(_REFUSAL)
        secret = f"cfl_{_derive('token', code)}"
        if pairing.token is None:
            pairing.name, pairing.key_digest = name, key_digest
            _pair(pairing, device, secret)
    return pairing, secret


def pairings_of(*, by: User, patient: Patient) -> QuerySet[Pairing]:
    require(by, Action.PAIR, patient)
    return patient.pairings.select_related("token", "device")


def paired_now() -> Q:
    """The filter for pairings whose token works."""
    return Q(token__revoked_at=None, token__expires_at__gt=timezone.now())


def code_waiting() -> Q:
    """The filter for pairings whose code can still be redeemed."""
    return Q(token=None, code_expires_at__gt=timezone.now())


def revoke_pairing(*, by: User, pairing: Pairing) -> None:
    """End a pairing's code and its token. What the phone has sent stays."""
    require(by, Action.PAIR, pairing.patient)
    with locked(pairing.patient_id):
        Pairing.objects.filter(id=pairing.id, revoked_at=None).update(
            revoked_at=timezone.now(), code_expires_at=timezone.now()
        )
        pairing.refresh_from_db()
        if pairing.token:
            revoke_token(token=pairing.token)


def _pair(pairing: Pairing, details: dict[str, Any] | None, secret: str) -> None:
    # A login of the phone's own, so that it has none of the rights of whoever made the code.
    patient = pairing.patient
    phone = User.objects.create_user(f"phone-{pairing.id}", role=Role.DEVICE, clinic=patient.clinic, acts_for=patient)
    pairing.token, _ = issue_token(user=phone, secret=secret, lifetime=settings.DEVICE_TOKEN_LIFETIME)
    if details:
        pairing.device, _ = register_device(by=phone, patient=patient, **details)
        note_seen(pairing.device)
    # A code that is redeemed in its last second still needs time for a retry.
    pairing.code_expires_at = timezone.now() + settings.PAIRING_CODE_LIFETIME
    pairing.save()


def _is_retry(pairing: Pairing, details: dict[str, Any] | None, key_digest: str) -> bool:
    token, device = pairing.token, pairing.device
    if token is None or token.first_used_at or token.revoked_at:
        return False
    if pairing.key_digest:
        return secrets.compare_digest(pairing.key_digest, key_digest)
    return bool(device and details and known_as(pairing.patient, details["kind"], details["serial"]) == device)


def _derive(purpose: str, code: str) -> str:
    plain = re.sub(r"[\s-]", "", code).upper().translate(_LOOKALIKES)
    return salted_hmac(f"cuffless.pairing.{purpose}", plain, algorithm="sha256").hexdigest()
