"""Add up the packed scores of each set-up and method."""

from itertools import groupby
from typing import Any

import django.db.models.deletion
import numpy as np
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

_FIGURES, _FLAGS = ("cuff", "estimate", "hold_error", "newest_error"), ("inside", "change_band")
_PACKED = np.dtype(
    [
        ("time_us", "<i8"),
        *((name, "<f8", 2) for name in _FIGURES),
        *((name, "u1", 2) for name in _FLAGS),
        *((name, "u1") for name in ("age_band", "place", "is_reference")),
    ]
)
# A tally's layout as it is stored: for each pressure a row of all readings, one of counts, and then the bands.
_SHAPE, _FIRST_CHANGE_ROW, _FIRST_AGE_ROW = (2, 13, 7), 2, 7
_BHS_MMHG = np.add((5, 10, 15), 1e-9)


def _fill(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    alias, subtally = schema_editor.connection.alias, apps.get_model("calibration", "Subtally")
    blocks = apps.get_model("calibration", "ScoreBlock").objects.using(alias)
    for patient_id in list(blocks.values_list("patient_id", flat=True).distinct()):
        own = blocks.filter(patient_id=patient_id).order_by("setup", "method", "number")
        subtally.objects.using(alias).bulk_create(
            subtally(patient_id=patient_id, setup_id=setup_id, method=method, **_sums(b"".join(it.data for it in rows)))
            for (setup_id, method), rows in groupby(own, lambda block: (block.setup_id, block.method))
        )


def _sums(data: bytes) -> dict[str, Any]:
    scores, sums = np.frombuffer(data, _PACKED), np.zeros(_SHAPE, "<f8")
    for which, rows in enumerate(sums):
        cuff, estimate, hold, newest, inside, change_band = (scores[name][:, which] for name in _FIGURES + _FLAGS)
        error = estimate - cuff
        terms = np.column_stack([np.ones(len(error)), error, error**2, abs(error), abs(hold), inside, abs(newest)])
        rows[0], rows[1, : len(_BHS_MMHG)] = terms.sum(axis=0), (abs(error)[:, None] <= _BHS_MMHG).sum(axis=0)
        np.add.at(rows, _FIRST_CHANGE_ROW + change_band, terms)
        aged = scores["age_band"] > 0
        np.add.at(rows, _FIRST_AGE_ROW - 1 + scores["age_band"][aged], terms[aged])
    return {"sums": sums.tobytes(), "has_outranked": bool(scores["place"].any())}


def _key(to: str, **options: Any) -> Any:
    return models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name="+", to=to, **options)


class Migration(migrations.Migration):
    dependencies = [("calibration", "0008_score_blocks")]

    operations = [
        migrations.CreateModel(
            name="Subtally",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("method", models.CharField(max_length=64)),
                ("sums", models.BinaryField()),
                ("has_outranked", models.BooleanField()),
                ("patient", _key("people.patient")),
                ("setup", _key("recordings.setup", db_index=False)),
            ],
            options={"constraints": [models.UniqueConstraint(fields=("setup", "method"), name="subtally_once")]},
        ),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
