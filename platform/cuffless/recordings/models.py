from django.db import models
from django.db.models import F, Q

import estimator
from cuffless.db import Entity
from cuffless.people.models import Patient, User


class Device(Entity):
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="devices")
    kind = models.CharField(max_length=64, help_text="The make or model, such as shimmer3.")
    serial = models.CharField(max_length=128)

    class Meta:
        constraints = [models.UniqueConstraint(name="device_once", fields=["patient", "kind", "serial"])]

    def __str__(self) -> str:
        return f"{self.kind} {self.serial}"


class Setup(Entity):
    """A person with one set of sensors: what a calibration belongs to. Sessions that name no device share one.

    While `due_at` is set, measurements between `changed_from` and `changed_to` are waiting to be reconciled.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="setups")
    device = models.OneToOneField(Device, models.RESTRICT, null=True, blank=True)
    changed_from = models.DateTimeField(null=True, blank=True)
    changed_to = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    notice = models.TextField(blank=True, help_text="Why there is no calibration, and the remedy.")

    class Meta:
        verbose_name = "sensor set-up"
        constraints = [
            models.UniqueConstraint(name="setup_one_without_device", fields=["patient"], condition=Q(device=None)),
            models.CheckConstraint(
                name="setup_change_is_whole",
                condition=Q(due_at=None, changed_from=None, changed_to=None)
                | Q(due_at__isnull=False, changed_from__isnull=False, changed_to__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.patient}, {self.device or 'no device named'}"


class SessionStatus(models.TextChoices):
    RECEIVING = "receiving"
    QUEUED = "queued"
    PROCESSING = "processing"
    DONE = "done"
    FAILED = "failed"


class Session(Entity):
    """One upload. While it is unfinished, `due_at` is when the sweep takes its message or its worker for lost."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="sessions", db_index=False)
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="sessions")
    uploaded_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    fingerprint = models.CharField(max_length=64, help_text="SHA-256 of the files' digests and the options.")
    time_zone = models.CharField(max_length=64)
    stated_start = models.DateTimeField(null=True, blank=True, help_text="The start given with the upload.")
    status = models.CharField(max_length=16, choices=SessionStatus, default=SessionStatus.QUEUED)
    reason = models.TextField(blank=True, help_text="Why it failed, and the remedy.")
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    start = models.DateTimeField(null=True, blank=True)
    end = models.DateTimeField(null=True, blank=True)
    warnings = models.JSONField(default=list, blank=True)
    estimator_version = models.CharField(max_length=32, blank=True)

    class Meta:
        indexes = [models.Index(name="session_by_arrival", fields=["patient", "created_at"])]
        constraints = [
            models.UniqueConstraint(name="session_once", fields=["patient", "fingerprint"]),
            models.CheckConstraint(name="session_status_known", condition=Q(status__in=SessionStatus.values)),
            models.CheckConstraint(name="session_failure_has_reason", condition=~Q(status="failed", reason="")),
            models.CheckConstraint(
                name="session_pending_is_due", condition=~Q(status__in=["queued", "processing"], due_at=None)
            ),
        ]

    def __str__(self) -> str:
        return f"Session {self.id}"


class Original(Entity):
    """An uploaded file, unchanged. `name` is the user's; the path in storage is made of ids alone."""

    class Part(models.TextChoices):
        FILE = "file"
        ECG = "ecg"
        PPG = "ppg"

    session = models.ForeignKey(Session, models.CASCADE, related_name="originals")
    part = models.CharField(max_length=8, choices=Part)
    name = models.CharField(max_length=255)
    content = models.FileField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField(max_length=64)

    class Meta:
        ordering = ["name", "sha256"]

    def __str__(self) -> str:
        return self.name


class Block(models.Model):
    """Consecutive rows of one session as the bytes of an `.npz` file. A live session can append more."""

    session = models.ForeignKey(Session, models.CASCADE)
    start = models.DateTimeField()
    end = models.DateTimeField()
    data = models.BinaryField()

    class Meta:
        abstract = True


class BeatBlock(Block):
    def __str__(self) -> str:
        return f"Beats from {self.start}"


class FeatureBlock(Block):
    setup = models.ForeignKey(Setup, models.CASCADE, db_index=False)
    feature_set = models.CharField(max_length=32)
    version = models.PositiveSmallIntegerField()

    class Meta:
        indexes = [models.Index(name="feature_block_by_time", fields=["setup", "end"])]
        constraints = [
            models.UniqueConstraint(name="feature_block_once", fields=["session", "feature_set", "version", "start"])
        ]

    def __str__(self) -> str:
        return f"Features from {self.start}"


class CuffReading(Entity):
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="readings", db_index=False)
    entered_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    time = models.DateTimeField(help_text="The end of the measurement.")
    time_zone = models.CharField(max_length=64)
    sbp = models.FloatField()
    dbp = models.FloatField()
    pulse = models.FloatField(null=True, blank=True)
    flags = models.JSONField(default=list, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="reading_once", fields=["patient", "time", "sbp", "dbp"]),
            models.CheckConstraint(name="reading_sbp_above_dbp", condition=Q(sbp__gt=F("dbp"), dbp__gt=0)),
        ]

    def __str__(self) -> str:
        return f"Reading {self.id}"

    def as_value(self) -> estimator.CuffReading:
        flags = frozenset(map(estimator.Flag, self.flags))
        return estimator.CuffReading(self.time.timestamp(), self.sbp, self.dbp, self.pulse, flags, self.time_zone)
