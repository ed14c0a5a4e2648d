from typing import Any
from zoneinfo import ZoneInfo

import django.db.models.deletion
import numpy as np
from django.db import migrations, models


def add_up_hours(apps: Any, schema_editor: Any) -> None:
    Quarter, HourlyMeans = apps.get_model("trends", "Quarter"), apps.get_model("trends", "HourlyMeans")
    for patient_id in list(apps.get_model("people", "Patient").objects.values_list("id", flat=True)):
        sums: dict[Any, Any] = {}
        quarters = Quarter.objects.filter(patient_id=patient_id, windows__gt=0)
        for day, minute, *values in quarters.values_list("date", "minute", "sbp", "dbp", "windows"):
            sums.setdefault(day, np.zeros((24, 3)))[minute // 60] += values
        means = {day: each[:, :2] / np.where(each[:, 2:], each[:, 2:], np.nan) for day, each in sums.items()}
        rows = [
            HourlyMeans(patient_id=patient_id, date=day, data=it.astype("<f4").tobytes()) for day, it in means.items()
        ]
        HourlyMeans.objects.bulk_create(rows, batch_size=500)


def add_up_readings(apps: Any, schema_editor: Any) -> None:
    CuffReading, CuffBlock = apps.get_model("recordings", "CuffReading"), apps.get_model("trends", "CuffBlock")
    nowhere = {"UTC", "Etc/UTC", "Etc/UCT", "Etc/Universal", "Etc/Zulu", "UCT", "Universal", "Zulu"}
    for patient_id, home in list(apps.get_model("people", "Patient").objects.values_list("id", "time_zone")):
        blocks: dict[int, Any] = {}
        for each in CuffReading.objects.filter(patient_id=patient_id, excluded_at=None):
            if "movement" not in each.flags:
                local = each.time.astimezone(ZoneInfo(home if each.time_zone in nowhere else each.time_zone))
                number, day = divmod(local.toordinal(), 32)
                row = blocks.setdefault(number, np.zeros((32, 11)))[day]
                at = 0 if 4 <= local.hour < 12 else 3 if 12 <= local.hour < 17 else 6
                row[at : at + 3] += each.sbp, each.dbp, 1
                row[9:] += each.pulse or 0, bool(each.pulse)
        CuffBlock.objects.bulk_create(
            CuffBlock(patient_id=patient_id, number=number, data=it.astype("<f4").tobytes())
            for number, it in blocks.items()
        )


class Migration(migrations.Migration):
    dependencies = [
        ("recordings", "0010_edits_and_imports"),
        ("people", "0007_details"),
        ("trends", "0005_ppg_alone"),
    ]

    operations = [
        migrations.CreateModel(
            name="HourlyMeans",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("data", models.BinaryField()),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="hourly_means",
                        to="people.patient",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("patient", "date"), name="hourly_means_once")],
            },
        ),
        migrations.CreateModel(
            name="CuffBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("data", models.BinaryField()),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cuff_blocks",
                        to="people.patient",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("patient", "number"), name="cuff_block_once")],
            },
        ),
        migrations.RunPython(add_up_readings, migrations.RunPython.noop),
        migrations.RunPython(add_up_hours, migrations.RunPython.noop),
    ]
