import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import cuffless.db


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("people", "0001_initial"),
        ("recordings", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Anchor",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.DateTimeField()),
                ("features", models.JSONField()),
                ("quality", models.FloatField()),
                ("flags", models.JSONField(default=list, help_text="The reading's flags when it was paired.")),
                (
                    "reading",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="anchors", to="recordings.cuffreading"
                    ),
                ),
                (
                    "setup",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="anchors",
                        to="recordings.setup",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Estimate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("calibration_version", models.PositiveIntegerField(null=True)),
                ("sbp", cuffless.db.RealField(null=True)),
                ("dbp", cuffless.db.RealField(null=True)),
                ("sbp_low", cuffless.db.RealField(null=True)),
                ("sbp_high", cuffless.db.RealField(null=True)),
                ("dbp_low", cuffless.db.RealField(null=True)),
                ("dbp_high", cuffless.db.RealField(null=True)),
                ("hr_bpm", cuffless.db.RealField(null=True)),
                ("ptt_ms", cuffless.db.RealField(null=True)),
                ("quality", cuffless.db.RealField(null=True)),
                ("status", models.CharField(max_length=32)),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="estimates",
                        to="people.patient",
                    ),
                ),
                (
                    "session",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="estimates",
                        to="recordings.session",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Recalibration",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("reason", models.TextField()),
                ("method", models.CharField(max_length=64)),
                ("in_force_from", models.DateTimeField()),
                ("readings_until", models.DateTimeField()),
                ("applied_at", models.DateTimeField(blank=True, null=True)),
                (
                    "requested_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "setup",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="recalibrations",
                        to="recordings.setup",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Calibration",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("version", models.PositiveIntegerField()),
                ("reason", models.TextField()),
                ("method", models.CharField(max_length=64)),
                ("estimator_version", models.CharField(max_length=32)),
                ("in_force_from", models.DateTimeField()),
                ("readings_until", models.DateTimeField()),
                (
                    "readings",
                    models.JSONField(help_text="The ids of the cuff readings that it was fitted to, oldest first."),
                ),
                ("fitted", models.JSONField(help_text="The estimator's own JSON.")),
                ("superseded_at", models.DateTimeField(blank=True, null=True)),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="calibrations",
                        to="people.patient",
                    ),
                ),
                (
                    "setup",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="calibrations",
                        to="recordings.setup",
                    ),
                ),
                (
                    "recalibration",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="versions",
                        to="calibration.recalibration",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Score",
            fields=[
                (
                    "anchor",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="calibration.anchor",
                    ),
                ),
                ("time", models.DateTimeField()),
                ("cuff_sbp", models.FloatField()),
                ("cuff_dbp", models.FloatField()),
                ("sbp", models.FloatField()),
                ("dbp", models.FloatField()),
                ("sbp_low", models.FloatField()),
                ("sbp_high", models.FloatField()),
                ("dbp_low", models.FloatField()),
                ("dbp_high", models.FloatField()),
                ("hold_sbp", models.FloatField()),
                ("hold_dbp", models.FloatField()),
                (
                    "calibration",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="scores", to="calibration.calibration"
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="scores",
                        to="people.patient",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="anchor",
            index=models.Index(fields=["setup", "time"], name="anchor_by_time"),
        ),
        migrations.AddConstraint(
            model_name="anchor",
            constraint=models.UniqueConstraint(fields=("setup", "reading"), name="anchor_once"),
        ),
        migrations.AddIndex(
            model_name="estimate",
            index=models.Index(fields=["patient", "start"], name="estimate_by_time"),
        ),
        migrations.AddConstraint(
            model_name="estimate",
            constraint=models.UniqueConstraint(fields=("session", "start"), name="estimate_once"),
        ),
        migrations.AddConstraint(
            model_name="estimate",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("dbp", None), ("sbp", None)),
                    models.Q(("calibration_version__isnull", False), ("sbp__gt", models.F("dbp"))),
                    _connector="OR",
                ),
                name="estimate_has_grounds",
            ),
        ),
        migrations.AddConstraint(
            model_name="recalibration",
            constraint=models.CheckConstraint(
                condition=models.Q(("reason", ""), _negated=True), name="recalibration_has_reason"
            ),
        ),
        migrations.AddConstraint(
            model_name="recalibration",
            constraint=models.CheckConstraint(
                condition=models.Q(("in_force_from__lte", models.F("readings_until"))), name="recalibration_span"
            ),
        ),
        migrations.AddIndex(
            model_name="calibration",
            index=models.Index(fields=["setup", "readings_until"], name="calibration_by_time"),
        ),
        migrations.AddConstraint(
            model_name="calibration",
            constraint=models.UniqueConstraint(fields=("patient", "version"), name="calibration_version_once"),
        ),
        migrations.AddConstraint(
            model_name="calibration",
            constraint=models.UniqueConstraint(
                condition=models.Q(("recalibration", None), ("superseded_at", None)),
                fields=("setup", "readings_until"),
                name="calibration_one_per_reading",
            ),
        ),
        migrations.AddConstraint(
            model_name="calibration",
            constraint=models.UniqueConstraint(
                condition=models.Q(("superseded_at", None)), fields=("recalibration",), name="calibration_one_per_order"
            ),
        ),
        migrations.AddIndex(
            model_name="score",
            index=models.Index(fields=["patient", "time"], name="score_by_time"),
        ),
    ]
