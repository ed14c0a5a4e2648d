from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from django.contrib.auth.models import AbstractUser
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models, transaction
from django.db.models import F, Q
from django.db.models.functions import Lower
from django.utils import timezone

from cuffless.core.db import Entity
from cuffless.core.errors import Conflict
from cuffless.core.times import validate_zone

MAX_TAGS, MAX_TAG_CHARS = 20, 40
_FIRST_BIRTH_DATE = date(1900, 1, 1)
_NOWHERE = {"UTC", "Etc/UTC", "Etc/UCT", "Etc/Universal", "Etc/Zulu", "UCT", "Universal", "Zulu"}


class Clinic(Entity):
    name = models.CharField(max_length=200)
    calibration_valid_days = models.PositiveSmallIntegerField(
        default=30, validators=[MinValueValidator(1), MaxValueValidator(365)]
    )
    guideline = models.CharField(max_length=16, choices={"esc": "ESC 2024", "aha_acc": "AHA/ACC 2025"}, default="esc")
    adjusted_thresholds = models.JSONField(default=dict, editable=False, help_text="What differs from the guideline's.")
    requires_second_factor = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.name

    @property
    def calibration_valid_s(self) -> float:
        return self.calibration_valid_days * 86_400.0


class Role(models.TextChoices):
    PATIENT = "patient"
    CLINICIAN = "clinician"
    ADMIN = "admin"
    DEVICE = "device"
    PROGRAM = "program"


STAFF_ROLES = Role.CLINICIAN, Role.ADMIN
# These logins are no people: they have a token, and never a password.
MACHINE_ROLES = Role.DEVICE, Role.PROGRAM


class User(Entity, AbstractUser):
    """A login. It has a role in one clinic, or neither, like a superuser who only runs the installation."""

    role = models.CharField(max_length=16, choices=Role, blank=True)
    clinic = models.ForeignKey(Clinic, models.PROTECT, null=True, blank=True, related_name="users")
    acts_for = models.ForeignKey(
        "Patient", models.CASCADE, null=True, blank=True, related_name="+", help_text="A paired phone's one patient."
    )
    scopes = models.JSONField(default=list, blank=True, editable=False, help_text="What a program may do.")

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="user_role_goes_with_clinic",
                condition=Q(role="", clinic__isnull=True) | Q(role__in=Role.values, clinic__isnull=False),
                violation_error_message="Give both a role and a clinic, or neither.",
            ),
            models.CheckConstraint(name="user_only_superusers_are_staff", condition=Q(is_staff=F("is_superuser"))),
        ]

    @property
    def display_name(self) -> str:
        return self.get_full_name() or self.username

    @property
    def is_patient(self) -> bool:
        return self.role == Role.PATIENT

    @property
    def is_clinician(self) -> bool:
        return self.role == Role.CLINICIAN

    @property
    def is_clinic_staff(self) -> bool:
        """Whether they are a clinician or an admin. Django's `is_staff` is for its own admin site."""
        return self.role in STAFF_ROLES

    def save(self, *args: Any, **kwargs: Any) -> None:
        # `is_staff` opens the Django admin, which shows every clinic.
        self.is_staff = self.is_superuser
        # Django holds a new password here until it is saved.
        new_password = not self._state.adding and getattr(self, "_password", None) is not None
        if new_password and self.role in MACHINE_ROLES:
            raise Conflict("A program or a paired phone has no password. It uses its token.")
        with transaction.atomic():
            super().save(*args, **kwargs)
            if new_password:  # Here, because Django's own forms and commands set passwords too.
                self.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())
                Invitation.objects.filter(user=self).delete()


class Sex(models.TextChoices):
    """The codes are those of FHIR's administrative gender."""

    FEMALE = "female"
    MALE = "male"
    OTHER = "other"
    UNKNOWN = "unknown"


def validate_birth_date(day: date) -> None:
    if day < _FIRST_BIRTH_DATE or (day - timezone.now().date()).days > 1:
        raise ValidationError(f"A birth date lies between {_FIRST_BIRTH_DATE.year} and today. Check the year.")


def validate_tags(tags: Any) -> None:
    if not isinstance(tags, list) or len(tags) > MAX_TAGS:
        raise ValidationError(f"Give a list of at most {MAX_TAGS} tags.")
    if not all(isinstance(tag, str) and 0 < len(tag) <= MAX_TAG_CHARS and "," not in tag for tag in tags):
        raise ValidationError(f"A tag has at most {MAX_TAG_CHARS} characters, and no comma.")


validate_phone = RegexValidator(
    r"^[+(]*[0-9][0-9 ()./-]{2,}[0-9](?: ?(?:x|ext\.?) ?[0-9]+)?\Z",
    "Write the phone number in digits, such as +39 011 555 0100.",
)


class Patient(Entity):
    """A person whose pressure is estimated. Their row is also the lock for changes to their data."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="patients")
    name = models.CharField(max_length=200)
    record_number = models.CharField(max_length=64, blank=True, help_text="Unique in the clinic, whatever its case.")
    birth_date = models.DateField(null=True, blank=True, validators=[validate_birth_date])
    sex = models.CharField(max_length=8, choices=Sex, blank=True)
    phone = models.CharField(max_length=32, blank=True, validators=[validate_phone])
    tags = models.JSONField(default=list, blank=True, validators=[validate_tags])
    discharged = models.BooleanField(default=False, help_text="Only a dangerous cuff reading then raises an alert.")
    time_zone = models.CharField(max_length=64, default="UTC", validators=[validate_zone])
    simulated = models.BooleanField(default=False)
    adjusted_thresholds = models.JSONField(default=dict, editable=False, help_text="What differs from the clinic's.")
    user = models.OneToOneField(
        User, models.SET_NULL, null=True, blank=True, related_name="patient", limit_choices_to={"role": Role.PATIENT}
    )
    clinicians = models.ManyToManyField(
        User, blank=True, related_name="patients_in_care", limit_choices_to={"role": Role.CLINICIAN}
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                F("clinic"),
                Lower("record_number"),
                name="patient_record_number_once",
                condition=~Q(record_number=""),
                violation_error_message="Another patient of this clinic has this record number.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def lived_zone(self, recorded_in: str) -> ZoneInfo:
        """The zone that the patient was in for a measurement.

        UTC tells how a device keeps time, not where its wearer was, so it stands for the patient's own zone.
        """
        return ZoneInfo(self.time_zone if recorded_in in _NOWHERE else recorded_in)

    def clean(self) -> None:
        self.tags = self.tags or []  # The Django admin gives None for an empty field.


class Token(Entity):
    """An API login. Only the SHA-256 of its secret is kept."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    name = models.CharField(max_length=100, blank=True)
    second_factor = models.BooleanField(default=False, help_text="Whether its login gave a code.")
    expires_at = models.DateTimeField()
    # The secret that a rotation replaced, until the new one is first used.
    previous_digest = models.CharField(max_length=64, blank=True, db_index=True, editable=False)
    previous_expires_at = models.DateTimeField(null=True, blank=True, editable=False)
    last_active_at = models.DateTimeField(default=timezone.now)
    first_used_at = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Token {self.id}"


class Counter(models.Model):
    """The attempts so far under one rate limit."""

    digest = models.CharField(max_length=64, primary_key=True)
    count = models.PositiveIntegerField(default=0)
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"{self.count} attempts"


class Invitation(Entity):
    """A one-time link to a new login, or to a new password for `user`. Only the SHA-256 of its secret is kept.

    It is deleted when used or withdrawn.
    """

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="invitations")
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    role = models.CharField(max_length=16, choices=Role)
    name = models.CharField(max_length=200)
    email = models.EmailField(blank=True)
    patient = models.OneToOneField(Patient, models.CASCADE, null=True, blank=True)
    user = models.OneToOneField(User, models.CASCADE, null=True, blank=True, related_name="+")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    expires_at = models.DateTimeField()
    mailed_at = models.DateTimeField(null=True, blank=True, editable=False)

    def __str__(self) -> str:
        return f"Invitation {self.id}"

    @property
    def expired(self) -> bool:
        return self.expires_at <= timezone.now()
