from itertools import chain, islice

from django.db import models
from django.db.models import Q

from cuffless.people.models import Patient
from cuffless.recordings.models import Session
from devices.ble import Timing

LISTED_MISSING = 1000


class Live(models.Model):
    """What is known of a session's batches, kept up as they come so that none needs a look at all the others.

    Times that end in `_s` are Unix seconds by the phone's clock.
    """

    session = models.OneToOneField(Session, models.CASCADE, primary_key=True, related_name="intake")
    stated_timing = models.JSONField(default=dict, help_text="The device's rates and tick when the session opened.")
    received = models.PositiveIntegerField(default=0)
    next_number = models.PositiveIntegerField(default=0, help_text="One above the highest number so far.")
    holes = models.JSONField(default=list, help_text="Runs of missing numbers, each as [first, one above the last].")
    size_bytes = models.PositiveBigIntegerField(default=0)
    first_s = models.FloatField(null=True, blank=True)
    last_s = models.FloatField(null=True, blank=True)
    origin_s = models.FloatField(null=True, blank=True, help_text="Where its windows are counted from.")
    settled_s = models.FloatField(default=0, help_text="Where its windows ended when it was reopened.")
    steady_s = models.FloatField(null=True, blank=True, help_text="When its signal was judged steady, if it still is.")
    ended = models.BooleanField(default=False, help_text="Whether the phone has closed it.")
    closes_at = models.DateTimeField(null=True, blank=True, db_index=True, help_text="Set while it is open.")
    due_at = models.DateTimeField(null=True, blank=True, db_index=True, help_text="Set while windows wait.")
    queued_at = models.DateTimeField(null=True, blank=True, help_text="When the step that waits was first queued.")
    cuff_users = models.JSONField(default=list, blank=True, help_text="The user numbers that a cuff has sent in it.")

    def __str__(self) -> str:
        return f"Batches of session {self.pk}"

    @property
    def timing(self) -> Timing:
        return Timing(**self.stated_timing)

    @property
    def missing(self) -> list[int]:
        """The lowest of the missing numbers."""
        return list(islice(chain.from_iterable(range(*hole) for hole in self.holes), LISTED_MISSING))

    def expect(self, count: int) -> None:
        """Learn that there are at least this many batches."""
        if count > self.next_number:
            self.holes.append([self.next_number, count])
            self.next_number = count

    def tick_off(self, number: int) -> None:
        self.expect(number + 1)
        parts = (([first, min(end, number)], [max(first, number + 1), end]) for first, end in self.holes)
        self.holes = [[first, end] for first, end in chain.from_iterable(parts) if first < end]
        self.received += 1


class Batch(models.Model):
    """One batch, as its line of the BLE log, compressed, and as decoded on arrival.

    Once the log is in storage, only the digest stays, to recognise a repeat.
    """

    live = models.ForeignKey(Live, models.CASCADE, related_name="batches", db_index=False)
    number = models.PositiveIntegerField()
    sha256 = models.CharField(max_length=64)
    data = models.BinaryField(null=True)
    decoded = models.BinaryField(null=True, help_text="Its frames, which only spare decoding `data` again.")
    first_s = models.FloatField(null=True, blank=True, help_text="The arrival of its first ECG or PPG.")
    last_s = models.FloatField(null=True, blank=True)
    pending_s = models.FloatField(null=True, blank=True, help_text="From when it is not yet part of any window.")

    class Meta:
        constraints = [models.UniqueConstraint(name="batch_once", fields=["live", "number"])]
        indexes = [
            models.Index(name="batch_by_time", fields=["live", "last_s"]),
            models.Index(name="batch_pending", fields=["live", "pending_s"], condition=Q(pending_s__isnull=False)),
        ]

    def __str__(self) -> str:
        return f"Batch {self.number}"


class CuffStamp(models.Model):
    """A measurement that came with the cuff's own time, so that it is known when the cuff sends it again.

    Its reading cannot tell: a wrong clock makes its time that of its arrival, and it may be corrected or deleted.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    sha256 = models.CharField(max_length=64, help_text="Of the packet's bytes.")
    arrived_at = models.DateTimeField(help_text="When a phone first received it.")
    measured_at = models.DateTimeField(
        null=True, blank=True, help_text="The time that its reading got, if it gave one."
    )

    class Meta:
        constraints = [models.UniqueConstraint(name="cuff_stamp_once", fields=["patient", "sha256"])]
        indexes = [models.Index(name="cuff_stamp_by_arrival", fields=["patient", "arrived_at"])]

    def __str__(self) -> str:
        return f"Cuff stamp {self.pk}"
