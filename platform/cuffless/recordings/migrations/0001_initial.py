import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("people", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Device",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("kind", models.CharField(help_text="The make or model, such as shimmer3.", max_length=64)),
                ("serial", models.CharField(max_length=128)),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="devices", to="people.patient"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "fingerprint",
                    models.CharField(help_text="SHA-256 of the files' digests and the options.", max_length=64),
                ),
                ("time_zone", models.CharField(max_length=64)),
                (
                    "stated_start",
                    models.DateTimeField(blank=True, help_text="The start given with the upload.", null=True),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("receiving", "Receiving"),
                            ("queued", "Queued"),
                            ("processing", "Processing"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=16,
                    ),
                ),
                ("reason", models.TextField(blank=True, help_text="Why it failed, and the remedy.")),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("start", models.DateTimeField(blank=True, null=True)),
                ("end", models.DateTimeField(blank=True, null=True)),
                ("warnings", models.JSONField(blank=True, default=list)),
                ("estimator_version", models.CharField(blank=True, max_length=32)),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sessions",
                        to="people.patient",
                    ),
                ),
                (
                    "uploaded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Original",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("part", models.CharField(choices=[("file", "File"), ("ecg", "Ecg"), ("ppg", "Ppg")], max_length=8)),
                ("name", models.CharField(max_length=255)),
                ("content", models.FileField(max_length=200, upload_to="")),
                ("size", models.PositiveBigIntegerField()),
                ("sha256", models.CharField(max_length=64)),
                (
                    "session",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="originals", to="recordings.session"
                    ),
                ),
            ],
            options={
                "ordering": ["name", "sha256"],
            },
        ),
        migrations.CreateModel(
            name="BeatBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("data", models.BinaryField()),
                ("session", models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="recordings.session")),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Setup",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("changed_from", models.DateTimeField(blank=True, null=True)),
                ("changed_to", models.DateTimeField(blank=True, null=True)),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("notice", models.TextField(blank=True, help_text="Why there is no calibration, and the remedy.")),
                (
                    "device",
                    models.OneToOneField(
                        blank=True, null=True, on_delete=django.db.models.deletion.RESTRICT, to="recordings.device"
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="setups", to="people.patient"
                    ),
                ),
            ],
            options={
                "verbose_name": "sensor set-up",
            },
        ),
        migrations.AddField(
            model_name="session",
            name="setup",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="sessions", to="recordings.setup"
            ),
        ),
        migrations.CreateModel(
            name="FeatureBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("data", models.BinaryField()),
                ("feature_set", models.CharField(max_length=32)),
                ("version", models.PositiveSmallIntegerField()),
                ("session", models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="recordings.session")),
                (
                    "setup",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, to="recordings.setup"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="CuffReading",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("time", models.DateTimeField(help_text="The end of the measurement.")),
                ("time_zone", models.CharField(max_length=64)),
                ("sbp", models.FloatField()),
                ("dbp", models.FloatField()),
                ("pulse", models.FloatField(blank=True, null=True)),
                ("flags", models.JSONField(blank=True, default=list)),
                (
                    "entered_by",
                    models.ForeignKey(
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
                        related_name="readings",
                        to="people.patient",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("patient", "time", "sbp", "dbp"), name="reading_once"),
                    models.CheckConstraint(
                        condition=models.Q(("dbp__gt", 0), ("sbp__gt", models.F("dbp"))), name="reading_sbp_above_dbp"
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="device",
            constraint=models.UniqueConstraint(fields=("patient", "kind", "serial"), name="device_once"),
        ),
        migrations.AddConstraint(
            model_name="setup",
            constraint=models.UniqueConstraint(
                condition=models.Q(("device", None)), fields=("patient",), name="setup_one_without_device"
            ),
        ),
        migrations.AddConstraint(
            model_name="setup",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("changed_from", None), ("changed_to", None), ("due_at", None)),
                    models.Q(("changed_from__isnull", False), ("changed_to__isnull", False), ("due_at__isnull", False)),
                    _connector="OR",
                ),
                name="setup_change_is_whole",
            ),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["patient", "created_at"], name="session_by_arrival"),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(fields=("patient", "fingerprint"), name="session_once"),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("status__in", ["receiving", "queued", "processing", "done", "failed"])),
                name="session_status_known",
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("reason", ""), ("status", "failed"), _negated=True),
                name="session_failure_has_reason",
            ),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("due_at", None), ("status__in", ["queued", "processing"]), _negated=True),
                name="session_pending_is_due",
            ),
        ),
        migrations.AddIndex(
            model_name="featureblock",
            index=models.Index(fields=["setup", "end"], name="feature_block_by_time"),
        ),
        migrations.AddConstraint(
            model_name="featureblock",
            constraint=models.UniqueConstraint(
                fields=("session", "feature_set", "version", "start"), name="feature_block_once"
            ),
        ),
    ]
