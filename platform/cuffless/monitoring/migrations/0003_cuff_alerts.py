from typing import Any

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


def note_what_was_shown(apps: Any, schema_editor: Any) -> None:
    """Give each alert for severe readings those that staff can have seen. Any that came later then reopen it."""
    Alert, CuffReading = apps.get_model("monitoring", "Alert"), apps.get_model("recordings", "CuffReading")
    severe = CuffReading.objects.filter(models.Q(sbp__gt=180) | models.Q(dbp__gt=120), excluded_at=None)
    for alert in Alert.objects.filter(kind="severe_reading", withdrawn=False):
        shown = severe.filter(patient_id=alert.patient_id, time__range=(alert.started_at, alert.observed_at))
        # When an alert was snoozed is not on record.
        if handled_at := alert.acknowledged_at or (alert.status == "snoozed" and alert.created_at):
            shown = shown.filter(created_at__lte=handled_at)
        alert.evidence = [f"{each.id} {each.sbp:.0f}/{each.dbp:.0f}" for each in shown]
        alert.save(update_fields=["evidence"])


class Migration(migrations.Migration):
    dependencies = [
        ("recordings", "0010_edits_and_imports"),
        ("monitoring", "0002_standing"),
        ("people", "0007_details"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="MeasuringPlan",
            fields=[
                (
                    "patient",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="measuring_plan",
                        serialize=False,
                        to="people.patient",
                    ),
                ),
                ("first_day", models.DateField()),
                ("days", models.PositiveSmallIntegerField()),
                ("morning", models.BooleanField()),
                ("evening", models.BooleanField()),
                ("readings_each_time", models.PositiveSmallIntegerField()),
                ("set_at", models.DateTimeField()),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="alert",
            name="alert_one_per_episode",
        ),
        migrations.AddField(
            model_name="alert",
            name="evidence",
            field=models.JSONField(blank=True, default=list, help_text="What it has shown, by which news is told."),
        ),
        migrations.AddField(
            model_name="alert",
            name="reopened_at",
            field=models.DateTimeField(
                blank=True, help_text="When it last had news, or came back after ending.", null=True
            ),
        ),
        migrations.AddField(
            model_name="alert",
            name="revision",
            field=models.PositiveIntegerField(
                default=1, help_text="Counts up whenever it has news that nobody has seen."
            ),
        ),
        migrations.AddField(
            model_name="watch",
            name="clinic_thresholds",
            field=models.JSONField(blank=True, default=dict),
        ),
        migrations.AlterField(
            model_name="alert",
            name="kind",
            field=models.CharField(
                choices=[
                    ("severe_reading", "Severe Reading"),
                    ("low_reading", "Low Reading"),
                    ("slow_pulse", "Slow Pulse"),
                    ("fast_pulse", "Fast Pulse"),
                    ("high_home_average", "High Home Average"),
                    ("irregular_pulse", "Irregular Pulse"),
                    ("low_pressure", "Low Pressure"),
                    ("high_pressure", "High Pressure"),
                    ("no_readings", "No Readings"),
                    ("calibration_drifted", "Calibration Drifted"),
                    ("calibration_expired", "Calibration Expired"),
                    ("no_data", "No Data"),
                    ("poor_signal", "Poor Signal"),
                    ("calibration_due", "Calibration Due"),
                ],
                max_length=32,
            ),
        ),
        migrations.AlterField(
            model_name="alert",
            name="withdrawn",
            field=models.BooleanField(default=False, help_text="Whether all of its readings were taken back."),
        ),
        migrations.AlterField(
            model_name="watch",
            name="valid_days",
            field=models.PositiveSmallIntegerField(
                default=0, help_text="With the next three, the settings that it used."
            ),
        ),
        migrations.AddConstraint(
            model_name="alert",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("ended_at", None),
                    models.Q(
                        ("kind__in", ("severe_reading", "low_reading", "slow_pulse", "fast_pulse", "irregular_pulse")),
                        _negated=True,
                    ),
                ),
                fields=("patient", "kind"),
                name="alert_one_per_episode",
            ),
        ),
        migrations.AddField(
            model_name="measuringplan",
            name="set_by",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddConstraint(
            model_name="measuringplan",
            constraint=models.CheckConstraint(
                condition=models.Q(("morning", True), ("evening", True), _connector="OR"), name="plan_has_a_time"
            ),
        ),
        migrations.RunPython(note_what_was_shown, migrations.RunPython.noop),
    ]
