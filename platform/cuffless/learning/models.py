from django.db import models
from django.db.models import Q

from cuffless.calibration.models import ClinicRun
from cuffless.core.db import Entity
from cuffless.people.models import Clinic, User
from cuffless.registry.models import TrainedModel


class Learning(Entity):
    """One attempt to learn a kind of device, from the readings up to `created_at`. It holds nothing of any one patient.

    Until it ends, `due_at` is when the sweep takes its message or its worker for lost. The result becomes a registered
    `model` only when it is first adopted, so that nobody can choose it without having seen the comparison.
    """

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="+")
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    device_kind = models.CharField(max_length=64)
    simulated = models.BooleanField(help_text="Whether it is of the simulated patients or of the real ones.")
    status = models.CharField(max_length=16, choices=Status, default=Status.QUEUED)
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    finished_at = models.DateTimeField(null=True, blank=True)
    reason = models.TextField(blank=True, help_text="Why it is recommended or not, or why it failed.")
    code = models.CharField(max_length=32, blank=True, help_text="A failure's, for programs. See `InputError.code`.")
    recommended = models.BooleanField(default=False)
    comparison = models.JSONField(null=True, blank=True, help_text="The estimator's `Comparison`.")
    result = models.JSONField(null=True, blank=True, help_text="The model's file.")
    model = models.OneToOneField(TrainedModel, models.PROTECT, null=True, blank=True, related_name="+")
    run = models.ForeignKey(
        ClinicRun, models.SET_NULL, null=True, blank=True, related_name="+", help_text="Its last adoption's or stop's."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="learning_one_at_a_time",
                fields=["clinic", "device_kind", "simulated"],
                condition=Q(finished_at=None),
            ),
            models.CheckConstraint(name="learning_pending_is_due", condition=~Q(finished_at=None, due_at=None)),
        ]

    def __str__(self) -> str:
        return f"Learning {self.id}"

    @property
    def kind(self) -> dict[str, object]:
        """What its adoption, and any other learning of the same, are looked up by."""
        return {"clinic_id": self.clinic_id, "device_kind": self.device_kind, "simulated": self.simulated}
