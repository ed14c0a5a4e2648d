import uuid

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.db import Entity
from cuffless.people.models import Clinic, Patient, User

MAX_CONSENT_CHARS, MAX_SUMMARY_CHARS = 20_000, 500
MIN_WAVEFORM_DAYS, MAX_WAVEFORM_DAYS = 7, 36_500


class Act(models.TextChoices):
    READ = "read", _("Read")
    DOWNLOAD = "download", _("Downloaded")
    CHANGE = "change", _("Changed")
    ERASE = "erase", _("Erased")
    REFUSED = "refused", _("Refused")


class AuditEntry(models.Model):
    """One access to one patient's data or to that of a `cohort`, or with neither an act of the clinic's own.

    The database refuses to change or delete it. It has no foreign keys and nothing of a patient but random ids, so it
    can outlive an erasure.
    """

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    at = models.DateTimeField(default=timezone.now)
    clinic_id = models.UUIDField(help_text="The patients' clinic.")
    patient_id = models.UUIDField(null=True)
    cohort = models.CharField(max_length=64, blank=True)
    actor_id = models.UUIDField(null=True)
    actor_role = models.CharField(max_length=16, blank=True)
    actor_name = models.CharField(max_length=150, blank=True, help_text="Only of the clinic's staff and superusers.")
    action = models.CharField(max_length=16, choices=Act)
    method = models.CharField(max_length=16, blank=True)
    route = models.CharField(max_length=200, blank=True, help_text="Its pattern: an address can hold names or secrets.")
    subject_id = models.UUIDField(null=True, help_text="The session, reading or other thing in the path.")
    summary = models.CharField(max_length=MAX_SUMMARY_CHARS, blank=True, db_default="")

    class Meta:
        indexes = [
            models.Index(name="audit_by_patient", fields=["patient_id", "at"]),
            models.Index(name="audit_by_clinic", fields=["clinic_id", "at"]),
            models.Index(name="audit_by_cohort", fields=["cohort", "at"], condition=models.Q(patient_id=None)),
        ]

    def __str__(self) -> str:
        return f"Audit entry {self.id}"


class CohortMember(models.Model):
    """One patient in a cohort.

    A set of patients is stored once, under the hash of their ids, however often it is listed. The table is append-only.
    """

    cohort = models.CharField(max_length=64)
    patient_id = models.UUIDField(db_index=True)

    class Meta:
        indexes = [models.Index(name="member_by_cohort", fields=["cohort"])]

    def __str__(self) -> str:
        return f"Cohort member {self.pk}"


class ConsentText(Entity):
    """What a clinic asks its patients to agree to. It is never edited: new words are a new version."""

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="consent_texts")
    version = models.PositiveIntegerField()
    text = models.TextField(max_length=MAX_CONSENT_CHARS)
    published_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(name="consent_version_once", fields=["clinic", "version"])]

    def __str__(self) -> str:
        return f"Consent text {self.version}"


class Consent(Entity):
    """A patient's decision to give or withdraw consent. The newest holds, and the earlier ones stay.

    Where the clinic has no text, it is a decision to stop collection or to start it again.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="consents")
    text = models.ForeignKey(ConsentText, models.PROTECT, null=True, blank=True, related_name="+")
    given = models.BooleanField()
    recorded_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Consent {self.id}"


class ErasureRequest(Entity):
    """A patient's request to be erased. Granting it erases this row with the rest, so no status says so."""

    class Status(models.TextChoices):
        OPEN = "open"
        WITHDRAWN = "withdrawn"
        DECLINED = "declined"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="erasure_requests")
    requested_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    status = models.CharField(max_length=16, choices=Status, default=Status.OPEN)
    closed_at = models.DateTimeField(null=True, blank=True)
    closed_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    answer = models.TextField(blank=True, help_text="Why it was declined, for the patient to read.")
    mailed_at = models.DateTimeField(null=True, blank=True, help_text="When the clinic's admins were told by email.")

    class Meta:
        constraints = [
            models.UniqueConstraint(name="erasure_request_once", fields=["patient"], condition=models.Q(status="open"))
        ]

    def __str__(self) -> str:
        return f"Erasure request {self.id}"


class Retention(models.Model):
    """How long a clinic keeps waveforms. A clinic without one keeps them for ever."""

    clinic = models.OneToOneField(Clinic, models.CASCADE, primary_key=True)
    waveform_days = models.PositiveIntegerField(
        validators=[MinValueValidator(MIN_WAVEFORM_DAYS), MaxValueValidator(MAX_WAVEFORM_DAYS)]
    )

    def __str__(self) -> str:
        return f"{self.waveform_days} days"
