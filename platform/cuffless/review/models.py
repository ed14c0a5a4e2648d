from django.db import models

from cuffless.core.db import Entity
from cuffless.people.models import Patient, User

MAX_NOTE_CHARS = 2000


class Note(Entity):
    """Something that happened to a patient, such as a change of medication. Only staff see it."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="notes")
    author = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    date = models.DateField(help_text="The patient's own date on which it happened.")
    text = models.TextField(max_length=MAX_NOTE_CHARS)

    def __str__(self) -> str:
        return f"Note {self.id}"


class Review(models.Model):
    """The last time that a clinician marked a patient as looked at."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="review")
    by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    at = models.DateTimeField()
    superseded = models.BooleanField(default=False, help_text="Whether an alert has opened since.")

    def __str__(self) -> str:
        return f"Review of {self.patient_id}"
