from datetime import date, datetime, timedelta

from django.db import models
from django.db.models import Q
from django.utils import timezone

from cuffless.core.db import Entity
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Setup
from estimator.accuracy import Standing

NO_RECORDING, RETIRED = "no_recording", "retired"


class Watch(models.Model):
    """What a patient's last check saw, so that the next is made only when it can come out differently."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True)
    checked_at = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField(default=timezone.now, help_text="When time alone may have changed something.")
    seen_change = models.PositiveBigIntegerField(default=0, help_text="The last number in the change feed.")
    valid_days = models.PositiveSmallIntegerField(
        default=0, help_text="With the next three, the settings that it used."
    )
    guideline = models.CharField(max_length=16, blank=True)
    adjusted_thresholds = models.JSONField(default=dict, blank=True)
    clinic_thresholds = models.JSONField(default=dict, blank=True)
    rules_version = models.PositiveSmallIntegerField(default=0, help_text="Of the rules that it used.")
    queued_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Watch on {self.patient_id}"


class SetupState(models.Model):
    """Whether a set-up's calibration can be trusted. `state` is an `estimator.State`, and `standing` a `Standing`."""

    setup = models.OneToOneField(Setup, models.CASCADE, primary_key=True, related_name="state")
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="setup_states")
    state = models.CharField(max_length=16)
    cause = models.CharField(max_length=32)
    reason = models.TextField()
    next_step = models.TextField(blank=True)
    drifted_since = models.DateTimeField(null=True, blank=True, help_text="The first reading of a drift.")
    calibration_version = models.PositiveIntegerField(null=True, blank=True)
    expires_at = models.DateTimeField(null=True, blank=True)
    last_worn_at = models.DateTimeField(null=True, blank=True)
    in_use = models.BooleanField(default=False, help_text="Whether it is among those worn last.")
    standing = models.CharField(max_length=16, default=Standing.UNPROVEN.value)
    standing_reason = models.TextField(default="The sensors have not been judged against cuff readings yet.")

    def __str__(self) -> str:
        return f"State of {self.setup_id}"

    @property
    def has_sensors(self) -> bool:
        """Whether the patient has a device or an upload. Otherwise they have no recording, and none is asked for."""
        return self.cause != NO_RECORDING or bool(self.next_step)


class AlertKind(models.TextChoices):
    """The kinds of alert, the most pressing first."""

    SEVERE_READING = "severe_reading"
    LOW_READING = "low_reading"
    SLOW_PULSE = "slow_pulse"
    FAST_PULSE = "fast_pulse"
    HIGH_HOME_AVERAGE = "high_home_average"
    IRREGULAR_PULSE = "irregular_pulse"
    LOW_PRESSURE = "low_pressure"
    HIGH_PRESSURE = "high_pressure"
    NO_READINGS = "no_readings"
    CALIBRATION_DRIFTED = "calibration_drifted"
    CALIBRATION_EXPIRED = "calibration_expired"
    NO_DATA = "no_data"
    POOR_SIGNAL = "poor_signal"
    CALIBRATION_DUE = "calibration_due"


# These rest on single cuff readings. Several of a kind can be ongoing, since each waits to be acknowledged.
READING_KINDS = "severe_reading", "low_reading", "slow_pulse", "fast_pulse", "irregular_pulse"


class AlertStatus(models.TextChoices):
    OPEN = "open"
    SNOOZED = "snoozed"
    ACKNOWLEDGED = "acknowledged"
    ENDED = "ended"


class Alert(Entity):
    """One episode. `started_at` and `observed_at` are times of measurement; the others are the server's."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="alerts", db_index=False)
    kind = models.CharField(max_length=32, choices=AlertKind)
    status = models.CharField(max_length=16, choices=AlertStatus, default=AlertStatus.OPEN)
    message = models.TextField()
    next_step = models.TextField()
    started_at = models.DateTimeField()
    observed_at = models.DateTimeField(help_text="The newest measurement that it rests on.")
    late = models.BooleanField(default=False, help_text="Whether it was old news when it was first seen.")
    revision = models.PositiveIntegerField(default=1, help_text="Counts up whenever it has news that nobody has seen.")
    reopened_at = models.DateTimeField(
        null=True, blank=True, help_text="When it last had news, or came back after ending."
    )
    evidence = models.JSONField(default=list, blank=True, help_text="What it has shown, by which news is told.")
    ended_at = models.DateTimeField(null=True, blank=True)
    withdrawn = models.BooleanField(default=False, help_text="Whether all of its readings were taken back.")
    acknowledged_at = models.DateTimeField(null=True, blank=True)
    acknowledged_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    snoozed_until = models.DateTimeField(null=True, blank=True)
    snoozed_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        indexes = [
            models.Index(name="alert_by_time", fields=["patient", "created_at"]),
            models.Index(name="alert_by_status", fields=["status", "patient"]),
        ]
        constraints = [
            models.UniqueConstraint(
                name="alert_one_per_episode",
                fields=["patient", "kind"],
                condition=Q(ended_at=None) & ~Q(kind__in=READING_KINDS),
            )
        ]

    def __str__(self) -> str:
        return f"Alert {self.id}"

    def status_at(self, now: datetime) -> AlertStatus:
        if self.ended_at:
            return AlertStatus.ENDED
        if self.acknowledged_at:
            return AlertStatus.ACKNOWLEDGED
        return AlertStatus.SNOOZED if self.snoozed_until and self.snoozed_until > now else AlertStatus.OPEN


class MeasuringPlan(models.Model):
    """When a patient is asked to use their cuff. The dates are their own, and a new plan replaces the old."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="measuring_plan")
    first_day = models.DateField()
    days = models.PositiveSmallIntegerField()
    morning = models.BooleanField()
    evening = models.BooleanField()
    readings_each_time = models.PositiveSmallIntegerField()
    set_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    set_at = models.DateTimeField()

    class Meta:
        constraints = [models.CheckConstraint(name="plan_has_a_time", condition=Q(morning=True) | Q(evening=True))]

    def __str__(self) -> str:
        return f"Plan for {self.patient_id}"

    @property
    def last_day(self) -> date:
        return self.first_day + timedelta(days=self.days - 1)


class Delivery(models.Model):
    """An email about an alert. It is owed for as long as it has a `due_at`."""

    alert = models.ForeignKey(Alert, models.CASCADE, related_name="deliveries", db_index=False)
    recipient = models.ForeignKey(User, models.CASCADE, related_name="+")
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    attempts = models.PositiveIntegerField(default=0)
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name_plural = "deliveries"
        constraints = [models.UniqueConstraint(name="delivery_once", fields=["alert", "recipient"])]

    def __str__(self) -> str:
        return f"Delivery {self.pk}"
