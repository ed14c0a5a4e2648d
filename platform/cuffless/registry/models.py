import re

from django.db import models
from django.db.models import Q

import estimator
from cuffless.core.db import Entity
from cuffless.people.models import Clinic, Patient, User
from estimator.methods import Population


def reads_signals(method: str) -> bool:
    """Whether the method cannot do without a model, which it runs on the waveforms, and can do without a cuff."""
    return isinstance(estimator.METHODS.get(method), Population)


class TrainedModel(Entity):
    """A file from `cuffless train`, unchanged, or a sensor that was learned here.

    It is never deleted, since calibrations name it.
    """

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="trained_models", db_index=False)
    registered_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    name = models.CharField(max_length=255)
    method = models.CharField(max_length=64)
    content = models.FileField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField(max_length=64)
    origin = models.JSONField(help_text="What the file says that it was made from, as text.")
    errors = models.JSONField(null=True, blank=True, help_text="What it says of its error on left-out people.")
    learned_until = models.DateTimeField(null=True, blank=True, help_text="It may have seen the readings up to then.")
    retired_at = models.DateTimeField(null=True, blank=True, help_text="From then on it cannot be chosen.")
    retired_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(name="trained_model_once", fields=["clinic", "sha256"])]

    def __str__(self) -> str:
        return self.name

    @property
    def facts(self) -> list[tuple[str, str]]:
        return [(re.sub("[._]", " ", name), value) for name, value in sorted(self.origin.items())]


class NamesMethod(models.Model):
    method = models.CharField(max_length=64)
    model = models.ForeignKey(TrainedModel, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)

    class Meta:
        abstract = True

    @property
    def method_and_model(self) -> str:
        return f"{self.method} ({self.model})" if self.model_id else self.method

    @property
    def is_default(self) -> bool:
        return self.method == estimator.DEFAULT_METHOD and not self.model_id


class Choice(NamesMethod):
    chosen_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    chosen_at = models.DateTimeField(auto_now=True)
    reason = models.TextField()

    class Meta:
        abstract = True


class ClinicChoice(Choice):
    clinic = models.OneToOneField(Clinic, models.CASCADE, primary_key=True, related_name="+")

    def __str__(self) -> str:
        return f"Method of clinic {self.pk}"


class PatientChoice(Choice):
    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="+")

    def __str__(self) -> str:
        return f"Method of patient {self.pk}"


class Adoption(Entity, Choice):
    """A learned model that takes the shipped prior's place for one kind of device, until it is stopped.

    Simulated patients and real ones each have their own.
    """

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="+")
    device_kind = models.CharField(max_length=64)
    simulated = models.BooleanField()
    stopped_at = models.DateTimeField(null=True, blank=True)
    stopped_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="adoption_one_per_kind",
                fields=["clinic", "device_kind", "simulated"],
                condition=Q(stopped_at=None),
            )
        ]

    def __str__(self) -> str:
        return f"Adoption {self.id}"
