from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import F, Q

import estimator
from cuffless.core.db import Entity, RealField
from cuffless.people.models import Clinic, Patient, User
from cuffless.recordings.models import CuffReading, Session, Setup
from cuffless.registry.models import NamesMethod, TrainedModel


class Anchor(models.Model):
    """A cuff reading with what one set-up's sensors saw while it was taken.

    A missing feature is left out. One taken during poor signal has none, and quality 0.
    """

    setup = models.ForeignKey(Setup, models.CASCADE, related_name="anchors", db_index=False)
    reading = models.ForeignKey(CuffReading, models.CASCADE, related_name="anchors")
    time = models.DateTimeField()
    features = models.JSONField()
    quality = models.FloatField()
    flags = models.JSONField(default=list, help_text="The reading's flags when it was paired.")

    class Meta:
        indexes = [models.Index(name="anchor_by_time", fields=["setup", "time"])]
        constraints = [models.UniqueConstraint(name="anchor_once", fields=["setup", "reading"])]

    def __str__(self) -> str:
        return f"Anchor at {self.time}"

    @cached_property
    def value(self) -> estimator.Anchor:
        return estimator.Anchor(self.reading.as_value(), self.features, self.quality)


class RecalibrationPlan(Entity):
    """All that one act of an admin does to one patient: its orders, those that it undoes, and the choice of method.

    A patient's plans are applied in the order of their numbers, each in one transaction. Until then `due_at` is when
    the sweep takes its message for lost.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="recalibration_plans", db_index=False)
    number = models.PositiveIntegerField()
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    reason = models.TextField()
    run = models.ForeignKey("ClinicRun", models.SET_NULL, null=True, blank=True, related_name="plans")
    undoes = models.PositiveIntegerField(null=True, blank=True, help_text="It returns to before this plan.")
    method_before = models.CharField(max_length=64, blank=True, help_text="The patient's own choice until then.")
    model_before = models.ForeignKey(
        TrainedModel, models.PROTECT, null=True, blank=True, related_name="+", db_index=False
    )
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    applied_at = models.DateTimeField(null=True, blank=True)
    changes = models.JSONField(null=True, blank=True, help_text="What applying it changed.")

    class Meta:
        constraints = [models.UniqueConstraint(name="recalibration_plan_once", fields=["patient", "number"])]

    def __str__(self) -> str:
        return f"Recalibration {self.number}"

    def touched_orders(self) -> models.QuerySet["Recalibration"]:
        """Its own orders, and those that it undoes."""
        return Recalibration.objects.filter(Q(plan=self) | Q(undone_by=self))

    def touched_setups(self) -> models.QuerySet[Setup]:
        return Setup.objects.filter(id__in=self.touched_orders().values("setup"))

    @property
    def undone_by(self) -> int | None:
        """The number of the plan that undid its orders, if one has."""
        return next((each.undone_by.number for each in self.orders.all() if each.undone_by), None)


class Recalibration(Entity, NamesMethod):
    """A plan's order for one set-up: fit `method` to the readings up to `readings_until`, for use from `in_force_from`.

    It is kept apart from the version that it makes, so that a late reading can remake that version like any other.
    The versions of later readings keep to its `method`, `model` and `readings_from`. An undone one is ignored.
    """

    plan = models.ForeignKey(RecalibrationPlan, models.CASCADE, related_name="orders")
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="recalibrations")
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    reason = models.TextField()
    in_force_from = models.DateTimeField()
    readings_until = models.DateTimeField()
    readings_from = models.DateTimeField(null=True, blank=True, help_text="Earlier readings are left out.")
    restores = models.PositiveIntegerField(null=True, blank=True, help_text="The version that it goes back to.")
    fit_until = models.DateTimeField(null=True, blank=True, help_text="Where that version's readings end.")
    settles = models.BooleanField(default=True, help_text="Whether it answers a drift or an odd reading.")
    applied_at = models.DateTimeField(null=True, blank=True)
    undone_at = models.DateTimeField(null=True, blank=True, help_text="When `undone_by` was applied.")
    undone_by = models.ForeignKey(
        RecalibrationPlan, models.CASCADE, null=True, blank=True, related_name="undone_orders"
    )

    class Meta:
        constraints = [
            models.CheckConstraint(name="recalibration_has_reason", condition=~Q(reason="")),
            models.CheckConstraint(name="recalibration_span", condition=Q(in_force_from__lte=F("readings_until"))),
        ]

    def __str__(self) -> str:
        return f"Order {self.id}"


class Cause(models.TextChoices):
    """What made a version."""

    READING = "reading"
    ORDER = "order"
    REVISION = "revision"
    EXCLUSION = "exclusion"
    UPGRADE = "upgrade"


class Calibration(Entity, NamesMethod):
    """One version, numbered per patient. It is never edited, only marked as superseded when its readings change."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="calibrations", db_index=False)
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="calibrations", db_index=False)
    version = models.PositiveIntegerField()
    recalibration = models.ForeignKey(Recalibration, models.RESTRICT, null=True, blank=True, related_name="versions")
    cause = models.CharField(max_length=16, choices=Cause, default=Cause.READING)
    created_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    reason = models.TextField()
    stand_in_reason = models.TextField(blank=True, help_text="Why it is not by the chosen method, if it is not.")
    estimator_version = models.CharField(max_length=32)
    in_force_from = models.DateTimeField()
    readings_until = models.DateTimeField()
    readings_from = models.DateTimeField(null=True, blank=True)
    readings = models.JSONField(help_text="The ids of the cuff readings that it was fitted to, oldest first.")
    reading_values = models.JSONField(default=list, help_text="Their Unix time, SBP and DBP as they then stood.")
    calibrated_range = models.JSONField(default=dict)
    fitted = models.JSONField(help_text="The estimator's own JSON.")
    superseded_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(name="calibration_by_time", fields=["setup", "readings_until"])]
        constraints = [
            models.UniqueConstraint(name="calibration_version_once", fields=["patient", "version"]),
            models.UniqueConstraint(
                name="calibration_one_per_reading",
                fields=["setup", "readings_until"],
                condition=Q(superseded_at=None, recalibration=None),
            ),
            models.UniqueConstraint(
                name="calibration_one_per_order", fields=["recalibration"], condition=Q(superseded_at=None)
            ),
        ]

    def __str__(self) -> str:
        return f"Calibration {self.version}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise TypeError("A calibration version is never edited. Make a new one.")
        super().save(*args, **kwargs)

    def as_value(self) -> estimator.Calibration:
        return estimator.Calibration.from_json(self.fitted)


class AppliedLimit(models.Model):
    """The clinic's limit on a calibration's age, from the moment at which a set-up's estimates followed it."""

    setup = models.ForeignKey(Setup, models.CASCADE, related_name="limits")
    since = models.DateTimeField()
    valid_s = models.FloatField()

    def __str__(self) -> str:
        return f"Limit since {self.since}"


class RecalibrationRequest(Entity):
    """A clinician's request to the admins. Recalibrating that patient closes it, and so does declining it."""

    class Status(models.TextChoices):
        OPEN = "open"
        GRANTED = "granted"
        DECLINED = "declined"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="recalibration_requests")
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    reason = models.TextField()
    status = models.CharField(max_length=16, choices=Status, default=Status.OPEN)
    closed_at = models.DateTimeField(null=True, blank=True)
    closed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    answer = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"Request {self.id}"


class ClinicRun(Entity, NamesMethod):
    """Work on every patient of a clinic. Until it ends, `due_at` is when the sweep takes its message for lost."""

    class Kind(models.TextChoices):
        RECALIBRATE = "recalibrate"
        PREVIEW = "preview"
        UNDO = "undo"
        APPLY_LIMIT = "apply_limit"
        FOLLOW_ADOPTION = "follow_adoption"

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="runs")
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=16, choices=Kind)
    reason = models.TextField(blank=True)
    method = models.CharField(max_length=64, blank=True)
    device_kind = models.CharField(max_length=64, blank=True, help_text="Of the adoption that it follows.")
    undoes = models.ForeignKey("self", models.CASCADE, null=True, blank=True, related_name="undoings")
    method_before = models.CharField(max_length=64, blank=True, help_text="The clinic's choice that it replaced.")
    model_before = models.ForeignKey(
        TrainedModel, models.PROTECT, null=True, blank=True, related_name="+", db_index=False
    )
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Run {self.id}"


class RunStep(models.Model):
    """One patient's part in a run."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        DONE = "done"
        SKIPPED = "skipped"
        FAILED = "failed"

    run = models.ForeignKey(ClinicRun, models.CASCADE, related_name="steps", db_index=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+")
    status = models.CharField(max_length=16, choices=Status, default=Status.WAITING)
    reason = models.TextField(blank=True, help_text="Why it was skipped or failed, or has to wait for readings.")
    attempts = models.PositiveSmallIntegerField(default=0)
    preview = models.JSONField(null=True, blank=True, help_text="The effect on the error.")
    changes = models.JSONField(null=True, blank=True, help_text="What it changed, or would change.")

    class Meta:
        constraints = [models.UniqueConstraint(name="run_step_once", fields=["run", "patient"])]

    def __str__(self) -> str:
        return f"Step {self.pk}"


# Of the windows with a pressure, only the first kind counts in means, alerts and accuracy.
CALIBRATED = Q(sbp__isnull=False, calibration_version__isnull=False)
CALIBRATION_FREE = Q(status=estimator.Status.CALIBRATION_FREE.value)


class Estimate(models.Model):
    """One window. There are millions, so it has four-byte floats, two indexes, and its calibration by number."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="estimates", db_index=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="estimates", db_index=False)
    start = models.DateTimeField()
    end = models.DateTimeField()
    calibration_version = models.PositiveIntegerField(null=True)
    sbp = RealField(null=True)
    dbp = RealField(null=True)
    sbp_low = RealField(null=True)
    sbp_high = RealField(null=True)
    dbp_low = RealField(null=True)
    dbp_high = RealField(null=True)
    hr_bpm = RealField(null=True)
    ptt_ms = RealField(null=True)
    quality = RealField(null=True)
    status = models.CharField(max_length=32)

    class Meta:
        indexes = [models.Index(name="estimate_by_time", fields=["patient", "start"])]
        constraints = [
            models.UniqueConstraint(name="estimate_once", fields=["session", "start"]),
            models.CheckConstraint(
                name="estimate_has_grounds",
                condition=Q(sbp=None, dbp=None) | Q(CALIBRATED | CALIBRATION_FREE, sbp__gt=F("dbp")),
            ),
        ]

    def __str__(self) -> str:
        return f"Estimate from {self.start}"


class Score(models.Model):
    """What the last version fitted before a reading would have said of it, and what repeating the cuff would."""

    anchor = models.OneToOneField(Anchor, models.CASCADE, primary_key=True)
    calibration = models.ForeignKey(Calibration, models.CASCADE, related_name="scores")
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="scores", db_index=False)
    time = models.DateTimeField()
    cuff_sbp = models.FloatField()
    cuff_dbp = models.FloatField()
    sbp = models.FloatField()
    dbp = models.FloatField()
    sbp_low = models.FloatField()
    sbp_high = models.FloatField()
    dbp_low = models.FloatField()
    dbp_high = models.FloatField()
    hold_sbp = models.FloatField()
    hold_dbp = models.FloatField()
    newest_sbp = models.FloatField()
    newest_dbp = models.FloatField()
    age_s = models.FloatField(default=0, help_text="Whole seconds since the newest reading in the fit.")
    outranked = models.BooleanField(default=False, help_text="Whether another device saw more of this reading.")
    by_stand_in = models.BooleanField(default=False, help_text="Whether the version's model had seen the reading.")

    class Meta:
        indexes = [models.Index(name="score_by_time", fields=["patient", "time"])]

    def __str__(self) -> str:
        return f"Score at {self.time}"


class ScoreBlock(models.Model):
    """Some days' scores of one set-up and method, as `score_blocks.py` packs them."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="+")
    method = models.CharField(max_length=64)
    number = models.IntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(name="score_block_once", fields=["patient", "number", "setup", "method"])
        ]

    def __str__(self) -> str:
        return f"Block of scores {self.number}"


class Tally(models.Model):
    """The sums of a patient's scores, as `estimator.accuracy.tallies` lays them out."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="+")
    sums = models.BinaryField(help_text="All terms but the last.")
    newest_sums = models.BinaryField(help_text="The last term: the error of repeating the newest reading.")

    def __str__(self) -> str:
        return f"Tally of {self.pk}"


class Subtally(models.Model):
    """The sums of the scores of one set-up and method, outranked or not."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+")
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="+", db_index=False)
    method = models.CharField(max_length=64)
    sums = models.BinaryField()
    has_outranked = models.BooleanField()

    class Meta:
        constraints = [models.UniqueConstraint(name="subtally_once", fields=["setup", "method"])]

    def __str__(self) -> str:
        return f"Tally of {self.method}"
