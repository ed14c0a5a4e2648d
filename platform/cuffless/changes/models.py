from django.db import models
from django.db.models import Q
from django.utils import timezone

from cuffless.core.db import Entity
from cuffless.people.models import Clinic, Patient


class Kind(models.TextChoices):
    SESSION = "session"
    READING = "reading"
    DEVICE = "device"
    CALIBRATION = "calibration"
    ALERT = "alert"
    ESTIMATES = "estimates"


class Publication(Entity):
    """One step of a clinic's feed: changes that a reader found committed. Its random id vouches for a cursor."""

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="+", db_index=False)
    number = models.PositiveBigIntegerField(help_text="Counts up for each clinic, in the order of commits.")

    class Meta:
        constraints = [models.UniqueConstraint(name="publication_once", fields=["clinic", "number"])]

    def __str__(self) -> str:
        return f"Publication {self.number}"


class ClinicEntry(models.Model):
    """A row of a clinic's feed."""

    # No constraint, since checking it would have every writer share a lock on the clinic's row.
    clinic = models.ForeignKey(Clinic, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    publication = models.PositiveBigIntegerField(null=True, blank=True, help_text="Null until a reader finds it.")
    changed_at = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True


class PatientChange(ClinicEntry):
    """The latest change to a patient's details. It outlives their erasure, and so holds nothing but their id."""

    subject = models.UUIDField()
    deleted = models.BooleanField(default=False, help_text="Erased, or moved to another clinic.")

    class Meta:
        constraints = [models.UniqueConstraint(name="patient_change_once", fields=["subject", "clinic"])]
        indexes = [models.Index(name="patient_change_in_clinic", fields=["clinic", "publication", "id"])]

    def __str__(self) -> str:
        return f"Change to patient {self.subject}"


class Change(ClinicEntry):
    """The latest change to one thing, or a span in which estimates changed. It outlives a thing that is deleted."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="changes", db_index=False)
    number = models.PositiveBigIntegerField(help_text="Counts up for each patient, in the order of commits.")
    kind = models.CharField(max_length=16)
    subject = models.UUIDField(null=True, blank=True, unique=True)
    deleted = models.BooleanField(default=False)
    start = models.DateTimeField(null=True, blank=True)
    end = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="change_number_once", fields=["patient", "number"]),
            models.CheckConstraint(
                name="change_has_subject_or_span",
                condition=Q(subject__isnull=False) | Q(start__isnull=False, end__isnull=False),
            ),
        ]
        indexes = [
            models.Index(name="change_in_clinic", fields=["clinic", "publication", "id"]),
            models.Index(
                name="reading_change_by_time", fields=["clinic", "changed_at", "subject"], condition=Q(kind="reading")
            ),
        ]

    def __str__(self) -> str:
        return f"Change {self.number}"
