import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("people", "0003_calibration_validity"),
        ("recordings", "0002_sync"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Watch",
            fields=[
                (
                    "patient",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="people.patient",
                    ),
                ),
                ("checked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "due_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="When time alone may have changed something."
                    ),
                ),
                (
                    "seen_change",
                    models.PositiveBigIntegerField(default=0, help_text="The last number in the change feed."),
                ),
                (
                    "valid_days",
                    models.PositiveSmallIntegerField(
                        default=0, help_text="With the next two, the settings that it used."
                    ),
                ),
                ("guideline", models.CharField(blank=True, max_length=16)),
                ("adjusted_thresholds", models.JSONField(blank=True, default=dict)),
                ("queued_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("severe_reading", "Severe Reading"),
                            ("low_pressure", "Low Pressure"),
                            ("high_pressure", "High Pressure"),
                            ("calibration_drifted", "Calibration Drifted"),
                            ("calibration_expired", "Calibration Expired"),
                            ("no_data", "No Data"),
                            ("poor_signal", "Poor Signal"),
                            ("calibration_due", "Calibration Due"),
                        ],
                        max_length=32,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("snoozed", "Snoozed"),
                            ("acknowledged", "Acknowledged"),
                            ("ended", "Ended"),
                        ],
                        default="open",
                        max_length=16,
                    ),
                ),
                ("message", models.TextField()),
                ("next_step", models.TextField()),
                ("started_at", models.DateTimeField()),
                ("observed_at", models.DateTimeField(help_text="The newest measurement that it rests on.")),
                (
                    "late",
                    models.BooleanField(default=False, help_text="Whether it was old news when it was first seen."),
                ),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
                (
                    "withdrawn",
                    models.BooleanField(
                        default=False, help_text="Whether it ended because its readings were taken back."
                    ),
                ),
                ("acknowledged_at", models.DateTimeField(blank=True, null=True)),
                ("snoozed_until", models.DateTimeField(blank=True, null=True)),
                (
                    "acknowledged_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alerts",
                        to="people.patient",
                    ),
                ),
                (
                    "snoozed_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
                (
                    "alert",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="monitoring.alert",
                    ),
                ),
                (
                    "recipient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "deliveries",
            },
        ),
        migrations.CreateModel(
            name="SetupState",
            fields=[
                (
                    "setup",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="state",
                        serialize=False,
                        to="recordings.setup",
                    ),
                ),
                ("state", models.CharField(max_length=16)),
                ("cause", models.CharField(max_length=32)),
                ("reason", models.TextField()),
                ("next_step", models.TextField(blank=True)),
                (
                    "drifted_since",
                    models.DateTimeField(blank=True, help_text="The first reading of a drift.", null=True),
                ),
                ("calibration_version", models.PositiveIntegerField(blank=True, null=True)),
                ("expires_at", models.DateTimeField(blank=True, null=True)),
                ("last_worn_at", models.DateTimeField(blank=True, null=True)),
                ("in_use", models.BooleanField(default=False, help_text="Whether it is among those worn last.")),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="setup_states", to="people.patient"
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["patient", "created_at"], name="alert_by_time"),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["status", "patient"], name="alert_by_status"),
        ),
        migrations.AddConstraint(
            model_name="alert",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None), models.Q(("kind", "severe_reading"), _negated=True)),
                fields=("patient", "kind"),
                name="alert_one_per_episode",
            ),
        ),
        migrations.AddConstraint(
            model_name="delivery",
            constraint=models.UniqueConstraint(fields=("alert", "recipient"), name="delivery_once"),
        ),
    ]
