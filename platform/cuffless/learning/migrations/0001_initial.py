import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("calibration", "0006_adoptions"),
        ("people", "0007_details"),
        ("registry", "0002_adoptions"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Learning",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("device_kind", models.CharField(max_length=64)),
                (
                    "simulated",
                    models.BooleanField(help_text="Whether it is of the simulated patients or of the real ones."),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[("queued", "Queued"), ("running", "Running"), ("done", "Done"), ("failed", "Failed")],
                        default="queued",
                        max_length=16,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("reason", models.TextField(blank=True, help_text="Why it is recommended or not, or why it failed.")),
                (
                    "code",
                    models.CharField(
                        blank=True, help_text="A failure's, for programs. See `InputError.code`.", max_length=32
                    ),
                ),
                ("recommended", models.BooleanField(default=False)),
                ("comparison", models.JSONField(blank=True, help_text="The estimator's `Comparison`.", null=True)),
                ("result", models.JSONField(blank=True, help_text="The model's file.", null=True)),
                (
                    "clinic",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="people.clinic"
                    ),
                ),
                (
                    "model",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.trainedmodel",
                    ),
                ),
                (
                    "requested_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        blank=True,
                        help_text="Its last adoption's or stop's.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="calibration.clinicrun",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("finished_at", None)),
                        fields=("clinic", "device_kind", "simulated"),
                        name="learning_one_at_a_time",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("due_at", None), ("finished_at", None), _negated=True),
                        name="learning_pending_is_due",
                    ),
                ],
            },
        ),
    ]
