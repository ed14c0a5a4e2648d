import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("people", "0007_details"),
        ("recordings", "0009_failure_has_code"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="cuffreading",
            name="source",
            field=models.CharField(
                blank=True,
                choices=[("entered", "Entered"), ("file", "File"), ("bluetooth", "Bluetooth")],
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="retiredreading",
            name="source",
            field=models.CharField(
                blank=True,
                choices=[("entered", "Entered"), ("file", "File"), ("bluetooth", "Bluetooth")],
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="CuffImport",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(help_text="Of its files.", max_length=255)),
                ("added", models.PositiveIntegerField(help_text="How many readings were new.")),
                ("undone_at", models.DateTimeField(blank=True, null=True)),
                (
                    "imported_by",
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
                        on_delete=django.db.models.deletion.CASCADE, related_name="cuff_imports", to="people.patient"
                    ),
                ),
                (
                    "undone_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="cuffreading",
            name="cuff_import",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="readings",
                to="recordings.cuffimport",
            ),
        ),
        migrations.CreateModel(
            name="ReadingEdit",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("time", models.DateTimeField(help_text="The end of the measurement.")),
                ("time_zone", models.CharField(max_length=64)),
                ("sbp", models.FloatField()),
                ("dbp", models.FloatField()),
                ("pulse", models.FloatField(blank=True, null=True)),
                ("flags", models.JSONField(blank=True, default=list)),
                ("reading_id", models.UUIDField()),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("corrected", "Corrected"),
                            ("deleted", "Deleted"),
                            ("completed", "Completed"),
                            ("undone", "Undone"),
                        ],
                        max_length=16,
                    ),
                ),
                ("by_staff", models.BooleanField(help_text="Otherwise by the patient or their phone.")),
                ("was_excluded", models.BooleanField(default=False)),
                (
                    "cuff_import",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="edits",
                        to="recordings.cuffimport",
                    ),
                ),
                (
                    "edited_by",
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
                        related_name="reading_edits",
                        to="people.patient",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["patient", "time"], name="reading_edit_by_time")],
            },
        ),
    ]
