import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("people", "0007_details"),
        ("recordings", "0010_edits_and_imports"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="session",
            name="choices",
            field=models.JSONField(
                blank=True, default=list, help_text="Values of an option that would settle the failure."
            ),
        ),
        migrations.AddField(
            model_name="session",
            name="columns",
            field=models.JSONField(blank=True, default=list, help_text="For each file, the columns used and not used."),
        ),
        migrations.AddField(
            model_name="session",
            name="to_split",
            field=models.BooleanField(default=False, help_text="Whether its files may yet turn out to be unrelated."),
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "form_key",
                    models.UUIDField(blank=True, help_text="The same for both taps of a double tap.", null=True),
                ),
                ("expires_at", models.DateTimeField(db_index=True)),
                ("repeat", models.BooleanField(default=False, help_text="Whether the session was there before.")),
                ("name", models.CharField(blank=True, max_length=255)),
                ("size", models.PositiveBigIntegerField(default=0)),
                ("content", models.FileField(blank=True, max_length=200, upload_to="")),
                (
                    "options",
                    models.JSONField(blank=True, default=dict, help_text="The keywords for reading the export."),
                ),
                (
                    "result",
                    models.JSONField(
                        blank=True, default=dict, help_text="Counts of its readings, skipped rows and columns."
                    ),
                ),
                ("reason", models.TextField(blank=True, help_text="Why nothing was taken from it.")),
                (
                    "code",
                    models.CharField(
                        blank=True, help_text="The same for programs. See `InputError.code`.", max_length=32
                    ),
                ),
                (
                    "cuff_users",
                    models.JSONField(
                        blank=True, default=list, help_text="Whose readings the export holds, if several's."
                    ),
                ),
                (
                    "cuff_import",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="recordings.cuffimport",
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="receipts", to="people.patient"
                    ),
                ),
                (
                    "sent_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "session",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recordings.session",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
