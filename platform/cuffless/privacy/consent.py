"""A clinic's consent text in versions, and each patient's decisions on it."""

from dataclasses import dataclass
from uuid import UUID

from django.db import models, transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from cuffless.core.errors import Conflict
from cuffless.core.prepared import prepared_first
from cuffless.people.access import Action, find_patient, require, visible_patients
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.people.sorting import Alphabetical
from cuffless.privacy.erasure_requests import newest_request
from cuffless.privacy.models import MAX_CONSENT_CHARS, Consent, ConsentText, ErasureRequest
from estimator import InputError

_NEWEST_FIRST = "-created_at", "id"


class ConsentState(models.TextChoices):
    NOT_ASKED = "not_asked", gettext_lazy("Not asked")
    PENDING = "pending", gettext_lazy("Not yet answered")
    GIVEN = "given", gettext_lazy("Given")
    OUTDATED = "outdated", gettext_lazy("Given to an earlier version")
    WITHDRAWN = "withdrawn", gettext_lazy("Withdrawn")


@dataclass(frozen=True)
class Standing:
    """Where a patient's consent stands. `text` is the clinic's newest, and `history` has the newest decision first."""

    state: ConsentState
    text: ConsentText | None
    history: list[Consent]
    erasure_request: ErasureRequest | None


def consent_texts(*, by: User) -> QuerySet[ConsentText]:
    return ConsentText.objects.filter(clinic__users=by).order_by("-version")


@transaction.atomic
def publish_text(*, by: User, text: str) -> tuple[ConsentText, bool]:
    """The newest version, and whether it is new: the same words again change nothing."""
    require(by, Action.MANAGE_CLINIC)
    if not 0 < len(text := text.replace("\r\n", "\n").strip()) <= MAX_CONSENT_CHARS:
        raise InputError(_("Write a consent text of at most %(most)d characters.") % {"most": MAX_CONSENT_CHARS})
    clinic = lock_clinic(by.clinic_id)
    if (newest := consent_texts(by=by).first()) and newest.text == text:
        return newest, False
    version = newest.version + 1 if newest else 1
    record_clinic_change(by=by, summary=f"Published version {version} of the consent text")
    return clinic.consent_texts.create(version=version, text=text, published_by=by), True


def standing(*, by: User, patient: Patient) -> Standing:
    find_patient(by, patient.id)
    text = consent_texts(by=by).first()
    history = list(patient.consents.select_related("text", "recorded_by").order_by(*_NEWEST_FIRST))
    decision = (history[0].given, history[0].text_id) if history else (None, None)
    return Standing(_state(text, *decision), text, history, newest_request(patient))


def state_of(patient: Patient) -> ConsentState:
    """The state alone. The caller has checked who may see it."""
    text = ConsentText.objects.filter(clinic_id=patient.clinic_id).order_by("version").last()
    decision = patient.consents.order_by(*_NEWEST_FIRST).values_list("given", "text_id").first()
    return _state(text, *(decision or (None, None)))


def patients_by_state(*, by: User, among: QuerySet[Patient] | None = None) -> list[tuple[Patient, ConsentState]]:
    """The patients whom the user may see, or those `among` them, each with their state."""
    last, text = Consent.objects.filter(patient=OuterRef("id")).order_by(*_NEWEST_FIRST), consent_texts(by=by).first()
    decided = (visible_patients(by) if among is None else among).annotate(
        given=Subquery(last.values("given")[:1]), text_id=Subquery(last.values("text_id")[:1], models.UUIDField())
    )
    return [(each, _state(text, each.given, each.text_id)) for each in decided.order_by(Alphabetical("name"), "id")]


def not_withdrawn(patients: QuerySet[Patient]) -> QuerySet[Patient]:
    """Those of these patients whose last decision, if they have made any, was not to withdraw."""
    last = Consent.objects.filter(patient=OuterRef("id")).order_by(*_NEWEST_FIRST).values("given")[:1]
    return patients.alias(given=Coalesce(Subquery(last), True)).filter(given=True)


def give_consent(*, by: User, patient: Patient, version: int | None = None) -> None:
    """Record a patient's consent.

    `version` is the one that the patient has read. Where the clinic has no text there is none, and this starts
    collection again. Staff record a consent that was given in person.
    """
    require(by, Action.RECORD_CONSENT, patient)
    with locked(patient.id):
        now = standing(by=by, patient=patient)
        if now.text is None and version is not None:
            raise Conflict(_("The clinic has no consent text. Ask its admin to publish one."))
        if now.text and version != now.text.version:
            newest = _("The consent text is at version %(version)d. Read that one, and agree to it.")
            raise Conflict(newest % {"version": now.text.version})
        if now.state not in (ConsentState.GIVEN, ConsentState.NOT_ASKED):
            patient.consents.create(text=now.text, given=True, recorded_by=by)


def withdraw_consent(*, by: User, patient: Patient) -> None:
    """Record that a patient withdraws consent, declines without ever having agreed, or stops collection unasked.

    What is stored stays until it is erased.
    """
    require(by, Action.RECORD_CONSENT, patient)
    with locked(patient.id):
        now = standing(by=by, patient=patient)
        if now.state != ConsentState.WITHDRAWN:
            patient.consents.create(text=now.text, given=False, recorded_by=by)


def refuse_without_consent(patient: Patient, **_named: object) -> None:
    """Stop new data for a patient whose last decision was to withdraw. It receives `adding_data`."""
    if _last_decision(patient.id) is False:
        raise Conflict(
            "The patient's consent is withdrawn, so no new data is taken in. They can give it on their privacy page.",
            code="consent_withdrawn",
        )


@prepared_first
def _last_decision(patient_id: UUID) -> QuerySet[Consent, bool]:
    return Consent.objects.filter(patient=patient_id).order_by(*_NEWEST_FIRST).values_list("given", flat=True)


def _state(text: ConsentText | None, given: bool | None, text_id: object) -> ConsentState:
    if given is False:
        return ConsentState.WITHDRAWN
    if text is None:
        return ConsentState.NOT_ASKED
    if text_id is None:
        return ConsentState.PENDING
    return ConsentState.GIVEN if text_id == text.id else ConsentState.OUTDATED
