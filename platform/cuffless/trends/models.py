"""Sums of estimates and cuff readings, so that no list reads each one. Nothing here depends on a threshold."""

from django.db import models
from django.utils import timezone

from cuffless.people.models import Patient
from cuffless.recordings.models import Session, Setup


class Quarter(models.Model):
    """The windows that start in a quarter of an hour. Every zone's hours and days are made of whole UTC quarters.

    The floats are sums over its `windows`, or where it has none, over its `free_windows`.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="quarters", db_index=False)
    start = models.DateTimeField()
    time_zone = models.CharField(max_length=64, help_text="Where the patient was. The next three are by its clock.")
    date = models.DateField()
    hour = models.DateTimeField(help_text="When its hour began.")
    minute = models.PositiveSmallIntegerField(help_text="Since midnight.")
    windows = models.PositiveIntegerField(help_text="With a calibrated pressure.")
    withheld = models.PositiveIntegerField(help_text="All others.")
    free_windows = models.PositiveIntegerField(default=0, help_text="Those others that have a calibration-free one.")
    ppg_windows = models.PositiveIntegerField(default=0, help_text="Those in the sums that have no transit time.")
    worn_s = models.PositiveIntegerField()
    estimated_s = models.PositiveIntegerField()
    sbp = models.FloatField()
    dbp = models.FloatField()
    sbp_low = models.FloatField()
    sbp_high = models.FloatField()
    dbp_low = models.FloatField()
    dbp_high = models.FloatField()
    hr_bpm = models.FloatField()
    ptt_ms = models.FloatField()
    quality = models.FloatField()
    updated_at = models.DateTimeField(default=timezone.now, help_text="None of its windows has changed since.")

    class Meta:
        constraints = [models.UniqueConstraint(name="quarter_once", fields=["patient", "start"])]
        indexes = [models.Index(name="quarter_by_update", fields=["updated_at", "id"])]

    def __str__(self) -> str:
        return f"Quarter from {self.start}"


class DayBlock(models.Model):
    """The sums of consecutive dates of the patient's own, as `days.py` packs them."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="day_blocks", db_index=False)
    number = models.PositiveIntegerField()
    data = models.BinaryField()
    worn_s = models.PositiveIntegerField(default=0, help_text="With the next, over all of its dates.")
    estimated_s = models.PositiveIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(name="day_block_once", fields=["patient", "number"])]

    def __str__(self) -> str:
        return f"Block of days {self.number}"


class CuffBlock(models.Model):
    """The same for the cuff readings that count in a mean, as `cuff_days.py` packs them."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="cuff_blocks", db_index=False)
    number = models.PositiveIntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(name="cuff_block_once", fields=["patient", "number"])]

    def __str__(self) -> str:
        return f"Block of days with the cuff {self.number}"


class HourlyMeans(models.Model):
    """One of the patient's own dates as its 24 mean estimates, as `days.py` packs them, for comparing periods."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="hourly_means", db_index=False)
    date = models.DateField()
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(name="hourly_means_once", fields=["patient", "date"])]

    def __str__(self) -> str:
        return f"Hourly means of {self.date}"


class Wear(models.Model):
    """A session's time worn and estimated: one row for all of it, and one for each method that served it.

    A withheld window has no calibration, so it counts against each of those methods.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="+", db_index=False)
    # A copy of the session's, with which the row is deleted.
    setup = models.ForeignKey(Setup, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    method = models.CharField(max_length=64, blank=True)
    first = models.DateTimeField(help_text="With `last`, the starts of the session's first and last windows.")
    last = models.DateTimeField()
    worn_s = models.PositiveIntegerField()
    estimated_s = models.PositiveIntegerField()
    runs = models.BinaryField(help_text="Its windows as `wear.py` packs them, for a period that cuts the session.")

    class Meta:
        constraints = [models.UniqueConstraint(name="wear_once", fields=["session", "method"])]
        indexes = [
            models.Index(name="wear_by_time", fields=["patient", "last"]),
            # A clinic's coverage is added up from this index alone.
            models.Index(
                name="wear_by_method",
                fields=["method", "last", "first", "patient", "setup", "worn_s", "estimated_s", "id"],
            ),
        ]

    def __str__(self) -> str:
        return f"Wear from {self.first}"


class WearTotal(models.Model):
    """The `Wear` of one set-up and method over all time. Where none is left, the row stays with zeros."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    setup = models.ForeignKey(Setup, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    method = models.CharField(max_length=64, blank=True)
    worn_s = models.PositiveBigIntegerField()
    estimated_s = models.PositiveBigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(name="wear_total_once", fields=["patient", "setup", "method"])]

    def __str__(self) -> str:
        return f"Wear of {self.worn_s} s"


class Progress(models.Model):
    """How far a patient's sums have been brought."""

    patient = models.OneToOneField(Patient, models.CASCADE, primary_key=True, related_name="progress")
    change_number = models.PositiveBigIntegerField(default=0, help_text="The last change in the feed that they show.")
    home_zone = models.CharField(max_length=64, help_text="The patient's zone when they were made.")
    last_date = models.DateField(null=True, help_text="Of the newest quarter.")
    last_zone = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return f"Sums up to change {self.change_number}"
