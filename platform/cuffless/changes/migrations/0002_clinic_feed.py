import uuid
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


def _clinic(**options: Any) -> Any:
    return models.ForeignKey(db_index=False, related_name="+", to="people.clinic", **options)


def _clinic_of_entry(**options: Any) -> Any:
    return _clinic(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, **options)


def _publication() -> Any:
    return models.PositiveBigIntegerField(blank=True, help_text="Null until a reader finds it.", null=True)


def fill(apps: Any, schema_editor: Any) -> None:
    """What is stored already waits in its clinic's feed, as changed now."""
    patients, patient_change = apps.get_model("people", "Patient").objects, apps.get_model("changes", "PatientChange")
    clinic = patients.filter(id=models.OuterRef("patient")).values("clinic")
    apps.get_model("changes", "Change").objects.update(clinic=models.Subquery(clinic))
    stored = patients.order_by("created_at").values_list("id", "clinic")
    patient_change.objects.bulk_create([patient_change(subject=each, clinic_id=its) for each, its in stored], 500)


class Migration(migrations.Migration):
    dependencies = [
        ("changes", "0001_initial"),
        ("people", "0008_programs"),
    ]

    operations = [
        migrations.CreateModel(
            name="Publication",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "number",
                    models.PositiveBigIntegerField(help_text="Counts up for each clinic, in the order of commits."),
                ),
                ("clinic", _clinic(on_delete=django.db.models.deletion.CASCADE)),
            ],
            options={"constraints": [models.UniqueConstraint(fields=("clinic", "number"), name="publication_once")]},
        ),
        migrations.CreateModel(
            name="PatientChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("publication", _publication()),
                ("changed_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("subject", models.UUIDField()),
                ("deleted", models.BooleanField(default=False, help_text="Erased, or moved to another clinic.")),
                ("clinic", _clinic_of_entry()),
            ],
            options={
                "indexes": [models.Index(fields=["clinic", "publication", "id"], name="patient_change_in_clinic")],
                "constraints": [models.UniqueConstraint(fields=("subject", "clinic"), name="patient_change_once")],
            },
        ),
        migrations.AddField("change", "publication", _publication()),
        migrations.AddField("change", "changed_at", models.DateTimeField(default=django.utils.timezone.now)),
        migrations.AddField("change", "clinic", _clinic_of_entry(null=True)),
        migrations.RunPython(fill, migrations.RunPython.noop),
        migrations.AlterField("change", "clinic", _clinic_of_entry()),
        migrations.AddIndex("change", models.Index(fields=["clinic", "publication", "id"], name="change_in_clinic")),
        migrations.AddIndex(
            "change",
            models.Index(
                condition=models.Q(("kind", "reading")),
                fields=["clinic", "changed_at", "subject"],
                name="reading_change_by_time",
            ),
        ),
    ]
