from collections.abc import Mapping
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any
from uuid import uuid4

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Now
from django.utils import timezone

import estimator
from cuffless.core.db import Entity
from cuffless.core.errors import SERVER_FAILED
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.access import is_program
from cuffless.people.models import Patient, Token, User
from cuffless.recordings.original_field import OriginalField
from cuffless.registry.models import NamesMethod

# The code of the warning on a session that waits for the server's memory or disk.
SHORTAGE = "shortage"


class _Unmerged(models.Manager["Device"]):
    def get_queryset(self) -> models.QuerySet["Device"]:
        return super().get_queryset().filter(merged_into=None)


class Device(Entity):
    """A set of sensors. One that is `merged_into` another is only a second name for it, and is in no list.

    Its row stays so that a phone that knows it by its id, or by its kind and serial, reaches the one that was kept.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="devices")
    kind = models.CharField(max_length=64, help_text="The make or model, such as shimmer3.")
    serial = models.CharField(max_length=128)
    name = models.CharField(max_length=100, blank=True, help_text="Shown in place of its kind and serial.")
    ecg_rate_hz = models.FloatField(null=True, blank=True)
    ppg_rate_hz = models.FloatField(null=True, blank=True)
    tick_s = models.FloatField(null=True, blank=True, help_text="One step of the device's clock.")
    battery_percent = models.PositiveSmallIntegerField(null=True, blank=True)
    last_seen_at = models.DateTimeField(null=True, blank=True)
    retired_at = models.DateTimeField(null=True, blank=True, editable=False)
    merged_into = models.ForeignKey("self", models.CASCADE, null=True, editable=False, related_name="+")

    objects = _Unmerged()
    with_merged = models.Manager["Device"]()

    class Meta:
        constraints = [models.UniqueConstraint(name="device_once", fields=["patient", "kind", "serial"])]

    def __str__(self) -> str:
        return self.name or f"{self.kind} {self.serial}"

    @property
    def kept(self) -> "Device":
        return self.merged_into or self


class Pairing(Entity):
    """A phone's pairing: a code, of which only a keyed hash is kept, and once it is redeemed the token.

    It has a device only if the phone named one as it paired.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="pairings")
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    code_digest = models.CharField(max_length=64, unique=True, editable=False)
    code_expires_at = models.DateTimeField()
    token = models.OneToOneField(Token, models.CASCADE, null=True, blank=True)
    device = models.ForeignKey(Device, models.SET_NULL, null=True, blank=True)
    name = models.CharField(max_length=100, blank=True, help_text="What the phone calls itself.")
    key_digest = models.CharField(max_length=64, blank=True, editable=False, help_text="By which a retry is known.")
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Pairing {self.id}"

    @property
    def expires_at(self) -> datetime:
        return self.token.expires_at if self.token else self.code_expires_at

    @property
    def last_seen_at(self) -> datetime | None:
        """When the phone last called, to within a few minutes."""
        return self.token.last_active_at if self.token else None

    @property
    def ended_at(self) -> datetime | None:
        """When the pairing was revoked, if it was. A phone can also revoke its own token."""
        return self.token.revoked_at if self.token else self.revoked_at


class Setup(Entity, NamesMethod):
    """A person with one set of sensors: what a calibration belongs to. Sessions that name no device share one.

    While `due_at` is set, measurements between `changed_from` and `changed_to` are waiting to be reconciled.
    `method` and `model` are those that it started with, before any order.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="setups")
    device = models.OneToOneField(Device, models.RESTRICT, null=True, blank=True)
    method = models.CharField(max_length=64, default=estimator.DEFAULT_METHOD)
    models_until = models.JSONField(default=dict, blank=True, help_text="By id, the Unix time up to which each is run.")
    changed_from = models.DateTimeField(null=True, blank=True)
    changed_to = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    refit_from = models.DateTimeField(null=True, blank=True, help_text="The first anchor that was taken away.")
    notice = models.TextField(blank=True, help_text="Why the method has no calibration, and the remedy.")
    merged_ids = models.JSONField(default=list, blank=True, help_text="Of the set-ups whose sessions it took over.")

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

    @property
    def device_kind(self) -> str:
        return self.device.kind if self.device else ""

    @property
    def retired(self) -> bool:
        return bool(self.device and self.device.retired_at)


class SessionStatus(models.TextChoices):
    RECEIVING = "receiving"
    QUEUED = "queued"
    PROCESSING = "processing"
    DONE = "done"
    FAILED = "failed"


class Half(models.TextChoices):
    ECG = "ecg"
    PPG = "ppg"


def _meanings(use: dict[str, Any]) -> set[str]:
    """What the columns that were used stand for, in one entry of a session's `columns`."""
    return {each["meaning"] for each in use["used"]}


class Session(Entity):
    """One upload. While it is unfinished, `due_at` is when the sweep takes its message or its worker for lost."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="sessions", db_index=False)
    setup = models.ForeignKey(Setup, models.CASCADE, related_name="sessions")
    uploaded_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    fingerprint = models.CharField(max_length=64, help_text="SHA-256 of the files' digests and the options.")
    time_zone = models.CharField(max_length=64)
    stated_start = models.DateTimeField(null=True, blank=True, help_text="The start given with the upload.")
    options = models.JSONField(default=dict, blank=True, help_text="Further keywords for reading its files.")
    moved_to = models.DateTimeField(null=True, blank=True, help_text="Its start, where a user has re-timed it.")
    live = models.BooleanField(default=False, help_text="Whether it came in batches. A file supersedes it.")
    half = models.CharField(max_length=8, choices=Half, blank=True, help_text="Its signal, if it has only one.")
    joined_with = models.JSONField(default=list, blank=True, help_text="Ids of the sessions with its other signal.")
    superseded_by = models.JSONField(default=list, blank=True, help_text="Ids of sessions that win where they overlap.")
    status = models.CharField(max_length=16, choices=SessionStatus, default=SessionStatus.QUEUED)
    reason = models.TextField(blank=True, help_text="Why it failed, and the remedy.")
    code = models.CharField(max_length=32, blank=True, help_text="The same for programs. See `InputError.code`.")
    choices = models.JSONField(default=list, blank=True, help_text="Values of an option that would settle the failure.")
    columns = models.JSONField(default=list, blank=True, help_text="For each file, the columns used and not used.")
    to_split = models.BooleanField(default=False, help_text="Whether its files may yet turn out to be unrelated.")
    attempts = models.PositiveSmallIntegerField(default=0)
    claims = models.PositiveIntegerField(default=0, help_text="Unlike `attempts`, never reset: it names a claim.")
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    queued_at = models.DateTimeField(default=timezone.now, db_default=Now(), help_text="A retry does not move it.")
    finished_at = models.DateTimeField(null=True, blank=True, db_index=True, help_text="When it was done or failed.")
    start = models.DateTimeField(null=True, blank=True)
    end = models.DateTimeField(null=True, blank=True)
    warnings = models.JSONField(default=list, blank=True)
    warning_codes = models.JSONField(default=dict, blank=True, help_text="By its text, the code of any that can lapse.")
    estimator_version = models.CharField(max_length=32, blank=True)
    models_run = models.JSONField(default=list, blank=True, help_text="Ids of the models that its analysis tried.")
    reprocess_at = models.DateTimeField(null=True, blank=True, help_text="Set while it waits to be analysed anew.")
    cache_key = models.UUIDField(default=uuid4, editable=False, help_text="Encrypts every host's copy of its signals.")

    class Meta:
        indexes = [
            models.Index(name="session_to_reprocess", fields=["reprocess_at"], condition=Q(reprocess_at__isnull=False)),
            models.Index(name="session_failed", fields=["finished_at"], condition=Q(status="failed")),
            models.Index(name="session_by_arrival", fields=["patient", "created_at"]),
            models.Index(name="session_by_time", fields=["patient", "end"]),
        ]
        constraints = [
            models.UniqueConstraint(name="session_once", fields=["patient", "fingerprint"]),
            models.CheckConstraint(name="session_status_known", condition=Q(status__in=SessionStatus.values)),
            models.CheckConstraint(name="session_receiving_is_live", condition=~Q(status="receiving", live=False)),
            models.CheckConstraint(name="session_failure_has_reason", condition=~Q(status="failed", reason="")),
            models.CheckConstraint(name="session_failure_has_code", condition=~Q(status="failed", code="")),
            models.CheckConstraint(
                name="session_pending_is_due", condition=~Q(status__in=["queued", "processing"], due_at=None)
            ),
        ]

    def __str__(self) -> str:
        return f"Session {self.id}"

    @property
    def other_half(self) -> Half:
        return Half.PPG if self.half == Half.ECG else Half.ECG

    @property
    def waits_for(self) -> Half | None:
        alone = self.half and self.status == SessionStatus.FAILED and not self.joined_with
        return self.other_half if alone else None

    @property
    def files_expired(self) -> bool:
        """Whether the clinic's retention has deleted its originals, whose rows then name no file."""
        return any(not each.content for each in self.originals.all())

    @property
    def has_files(self) -> bool:
        return bool(self.originals.all()) and not self.files_expired

    @property
    def retry_can_help(self) -> bool:
        """Whether it failed by the server's fault. Any other failure would only come again."""
        return self.code == SERVER_FAILED and self.has_files

    @property
    def shortage(self) -> str:
        """The warning that it waits for the server's memory or disk, if it has one."""
        return next((each for each in self.warnings if self.warning_codes.get(each) == SHORTAGE), "")

    @property
    def signal_files(self) -> dict[str, "Original"]:
        """By `ecg` and `ppg`, the original that was given or taken as that signal, where it is one with no other."""
        originals, found = list(self.originals.all()), {}
        for signal in Half.values:
            names = {use["file"] for use in self.columns if set(Half.values) & _meanings(use) == {signal}}
            given = [each for each in originals if each.part == signal]
            taken = given or [each for each in originals if each.name in names and each.part == Original.Part.FILE]
            if len(taken) == 1:
                found[signal] = taken[0]
        return found

    def warnings_without(self, code: str) -> list[str]:
        return [each for each in self.warnings if self.warning_codes.get(each) != code]

    @cached_property
    def precedence(self) -> tuple[Any, ...]:
        """A sort key, lowest for the session that wins an overlap: a file, then the earlier, then the longer.

        The rest only breaks ties, by nothing that depends on the order of arrival.
        """
        # A live session's length is left out, or two of them would change places as they grew.
        remaining = LATEST - (self.end if self.end and not self.live else EARLIEST)
        device = self.setup.device
        contents = sorted(each.sha256 for each in self.originals.all())
        named = (0, device.kind, device.serial) if device else (1,)
        return self.live, self.start or LATEST, remaining, named, contents, self.time_zone, self.fingerprint


class Original(Entity):
    """An uploaded file. `name` is the user's; the path in storage is made of ids alone.

    `content` reads as it was uploaded, and `size` and `sha256` are of that, though it may be stored compressed.
    """

    class Part(models.TextChoices):
        FILE = "file"
        ECG = "ecg"
        PPG = "ppg"

    session = models.ForeignKey(Session, models.CASCADE, related_name="originals")
    part = models.CharField(max_length=8, choices=Part)
    name = models.CharField(max_length=255)
    content = OriginalField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField(max_length=64)
    compress_at = models.DateTimeField(
        null=True, default=timezone.now, db_default=Now(), help_text="Until it is tried."
    )
    compressed_size = models.PositiveBigIntegerField(null=True, blank=True)

    class Meta:
        ordering = ["name", "sha256"]
        indexes = [
            models.Index(name="original_to_compress", fields=["compress_at"], condition=Q(compress_at__isnull=False))
        ]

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


class CuffImport(Entity):
    """One upload of a cuff's exports that added something, so that it can be undone as a whole."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="cuff_imports")
    imported_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    name = models.CharField(max_length=255, help_text="Of its files.")
    added = models.PositiveIntegerField(help_text="How many readings were new.")
    undone_at = models.DateTimeField(null=True, blank=True)
    undone_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Import {self.id}"


class Receipt(Entity):
    """What became of something that a user sent through the pages, until they have seen it.

    A recording's receipt only names its `session`. Any other has the file's `name`, and a `result` or a `reason`. A
    cuff's export is kept as `content` only if it raised a question, so that the answer can be given and changed.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="receipts")
    sent_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    form_key = models.UUIDField(null=True, blank=True, help_text="The same for both taps of a double tap.")
    expires_at = models.DateTimeField(db_index=True)
    session = models.ForeignKey(Session, models.CASCADE, null=True, blank=True, related_name="+")
    repeat = models.BooleanField(default=False, help_text="Whether the session was there before.")
    name = models.CharField(max_length=255, blank=True)
    size = models.PositiveBigIntegerField(default=0)
    content = models.FileField(max_length=200, blank=True)
    options = models.JSONField(default=dict, blank=True, help_text="The keywords for reading the export.")
    cuff_import = models.ForeignKey(CuffImport, models.SET_NULL, null=True, blank=True, related_name="+")
    result = models.JSONField(default=dict, blank=True, help_text="Counts of its readings, skipped rows and columns.")
    reason = models.TextField(blank=True, help_text="Why nothing was taken from it.")
    code = models.CharField(max_length=32, blank=True, help_text="The same for programs. See `InputError.code`.")
    cuff_users = models.JSONField(default=list, blank=True, help_text="Whose readings the export holds, if several's.")

    def __str__(self) -> str:
        return f"Receipt {self.id}"


class Source(models.TextChoices):
    """The way that a reading came in. Blank where that was not recorded."""

    ENTERED = "entered"
    FILE = "file"
    BLUETOOTH = "bluetooth"


def _choices_of(kind: type[StrEnum]) -> list[tuple[str, str]]:
    """The values of a reading's role, posture, arm or test, each with its label."""
    return [(each.value, each.replace("awake_", "awake/").replace("_", " ").capitalize()) for each in kind]


class Measurement(Entity):
    """What a cuff measured, when and how, and what it is for."""

    CONDITIONS = "posture", "arm", "test"
    LABELS = "role", *CONDITIONS
    # What a repeat of the same measurement can add to it.
    DETAILS = "pulse", "flags", *LABELS
    VALUES = "time", "time_zone", "sbp", "dbp", *DETAILS

    time = models.DateTimeField(help_text="The end of the measurement.")
    time_zone = models.CharField(max_length=64)
    sbp = models.FloatField()
    dbp = models.FloatField()
    pulse = models.FloatField(null=True, blank=True)
    flags = models.JSONField(default=list, blank=True)
    role = models.CharField(
        max_length=16, choices=_choices_of(estimator.Role), default=estimator.Role.CALIBRATION.value
    )
    posture = models.CharField(max_length=16, choices=_choices_of(estimator.Posture), blank=True)
    arm = models.CharField(max_length=16, choices=_choices_of(estimator.Arm), blank=True)
    test = models.CharField(max_length=16, choices=_choices_of(estimator.ValidationTest), blank=True)

    class Meta:
        abstract = True

    @property
    def is_reference(self) -> bool:
        return estimator.Role(self.role) is estimator.Role.REFERENCE

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.VALUES}

    def labels(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in self.LABELS}

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)


class CuffReading(Measurement):
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="readings", db_index=False)
    entered_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    source = models.CharField(max_length=16, choices=Source, blank=True)
    cuff_import = models.ForeignKey(CuffImport, models.SET_NULL, null=True, blank=True, related_name="readings")
    excluded_at = models.DateTimeField(null=True, blank=True, help_text="While set, it neither calibrates nor scores.")
    excluded_by = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="+")
    exclusion_reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="reading_exclusion_has_reason", condition=Q(excluded_at=None) | ~Q(exclusion_reason="")
            ),
            models.UniqueConstraint(name="reading_once", fields=["patient", "time", "sbp", "dbp"]),
            models.CheckConstraint(name="reading_sbp_above_dbp", condition=Q(sbp__gt=F("dbp"), dbp__gt=0)),
        ]
        indexes = [
            models.Index(name="reading_excluded", fields=["patient", "time"], condition=Q(excluded_at__isnull=False))
        ]

    def __str__(self) -> str:
        return f"Reading {self.id}"

    def as_value(self) -> estimator.CuffReading:
        flags = frozenset(map(estimator.Flag, self.flags))
        return estimator.CuffReading(
            self.time.timestamp(),
            self.sbp,
            self.dbp,
            self.pulse,
            flags,
            self.time_zone,
            estimator.Role(self.role),
            **{name: getattr(self, name) or None for name in self.CONDITIONS},
        )


class ReadingEdit(Measurement):
    """What a reading was until someone changed or deleted it, at `created_at`. It outlives the reading."""

    class Action(models.TextChoices):
        CORRECTED = "corrected"
        DELETED = "deleted"
        # A repeat brought a pulse, a flag or another detail, as a cuff's export does to a typed reading.
        COMPLETED = "completed"
        # The import that added or completed it was undone.
        UNDONE = "undone"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="reading_edits", db_index=False)
    reading_id = models.UUIDField()
    action = models.CharField(max_length=16, choices=Action)
    edited_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    by_staff = models.BooleanField(help_text="Otherwise by the patient or their phone.")
    was_excluded = models.BooleanField(default=False)
    cuff_import = models.ForeignKey(CuffImport, models.SET_NULL, null=True, blank=True, related_name="edits")

    class Meta:
        indexes = [models.Index(name="reading_edit_by_time", fields=["patient", "time"])]

    def __str__(self) -> str:
        return f"Edit {self.id}"

    @classmethod
    def of(cls, reading: CuffReading, action: Action, by: User, **fields: Any) -> "ReadingEdit":
        """An unsaved record of a reading as it is now, before this user's action."""
        who = {"edited_by": by, "by_staff": by.is_clinic_staff or is_program(by), "created_at": timezone.now()}
        which = {"patient_id": reading.patient_id, "reading_id": reading.id, "was_excluded": bool(reading.excluded_at)}
        return cls(action=action, **who, **which, **reading.values(), **fields)


class RetiredReading(models.Model):
    """What a reading was before it was deleted or corrected, so that the cuff's next export does not undo that."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="retired_readings", db_index=False)
    time = models.DateTimeField()
    sbp = models.FloatField()
    dbp = models.FloatField()
    source = models.CharField(max_length=16, choices=Source, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="retired_reading_once", fields=["patient", "time", "sbp", "dbp"])]

    def __str__(self) -> str:
        return f"Retired reading {self.pk}"


class Removal(models.Model):
    """A file that is still to be deleted from storage, or with a final slash all the files of a folder."""

    path = models.CharField(max_length=200)
    not_before = models.DateTimeField(null=True, blank=True, help_text="Until then its writer may yet keep the file.")

    class Meta:
        db_table = "privacy_removal"  # As backups know it.

    def __str__(self) -> str:
        return self.path
