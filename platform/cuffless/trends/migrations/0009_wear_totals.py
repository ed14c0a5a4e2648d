"""Add up the stored wear of each set-up and method."""

from typing import Any

from django.db import migrations, models

_FILL = """
    INSERT INTO trends_weartotal (patient_id, setup_id, method, worn_s, estimated_s)
    SELECT patient_id, setup_id, method, SUM(worn_s), SUM(estimated_s) FROM trends_wear
    GROUP BY patient_id, setup_id, method
"""


def _key(to: str, on_delete: Any, **options: Any) -> Any:
    return models.ForeignKey(db_index=False, on_delete=on_delete, related_name="+", to=to, **options)


class Migration(migrations.Migration):
    dependencies = [("trends", "0008_wear")]

    operations = [
        migrations.CreateModel(
            name="WearTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("method", models.CharField(blank=True, max_length=64)),
                ("worn_s", models.PositiveBigIntegerField()),
                ("estimated_s", models.PositiveBigIntegerField()),
                ("patient", _key("people.patient", models.CASCADE)),
                ("setup", _key("recordings.setup", models.DO_NOTHING, db_constraint=False)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("patient", "setup", "method"), name="wear_total_once")]
            },
        ),
        migrations.RunSQL(_FILL, migrations.RunSQL.noop),
    ]
