from django.db import models
from django.db.models import Q

from cuffless.people.models import Patient


class Kind(models.TextChoices):
    SESSION = "session"
    READING = "reading"
    DEVICE = "device"
    CALIBRATION = "calibration"
    ALERT = "alert"
    ESTIMATES = "estimates"


class Change(models.Model):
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

    def __str__(self) -> str:
        return f"Change {self.number}"
