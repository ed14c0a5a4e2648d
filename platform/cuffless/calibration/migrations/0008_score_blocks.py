"""Pack the stored scores in blocks, for one patient at a time."""

import struct
from bisect import bisect
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any

import django.db.models.deletion
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# A score as it is stored: its time; pairs of the cuff, the estimate, two errors, whether the cuff is inside the
# interval, and the band of change; the band of age, its place among its reading's scores, and if that is a reference.
_PACKED = struct.Struct("<q8d2?2BBB?")
_BLOCK = timedelta(days=16)
_CHANGE_MMHG = {"sbp": 15.0, "dbp": 10.0}
_AGE_EDGES_H = 0, 1, 24, 7 * 24, 14 * 24, 30 * 24
_EPOCH = datetime.fromtimestamp(0, UTC)


def _keep_blocks_in_their_rows(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """PostgreSQL would compress a block of over 2 kB or move it elsewhere, and be several times slower to read it."""
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute("ALTER TABLE calibration_scoreblock SET (toast_tuple_target = 8160)")


def _fill(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    alias, block = schema_editor.connection.alias, apps.get_model("calibration", "ScoreBlock")
    scores = apps.get_model("calibration", "Score").objects.using(alias)
    joined = {"setup": "anchor__setup", "method": "calibration__method", "role": "anchor__reading__role"}
    ranked = scores.annotate(**{name: models.F(path) for name, path in joined.items()}).order_by(
        "time", "cuff_sbp", "cuff_dbp", "outranked", "-anchor__quality", "-sbp", "-dbp"
    )
    for patient_id in list(scores.values_list("patient_id", flat=True).distinct()):
        blocks: dict[Any, bytearray] = defaultdict(bytearray)
        own: Any = ranked.filter(patient_id=patient_id).values()
        for _, of_reading in groupby(own, lambda score: (score["time"], score["cuff_sbp"], score["cuff_dbp"])):
            for place, score in enumerate(of_reading):
                blocks[(score["time"] - _EPOCH) // _BLOCK, score["setup"], score["method"]] += _packed(score, place)
        block.objects.using(alias).bulk_create(
            block(patient_id=patient_id, number=number, setup_id=setup_id, method=method, data=bytes(data))
            for (number, setup_id, method), data in blocks.items()
        )


def _packed(score: dict[str, Any], place: int) -> bytes:
    sbp, dbp = (_marks(score, name) for name in _CHANGE_MMHG)
    return _PACKED.pack(
        (score["time"] - _EPOCH) // timedelta(microseconds=1),
        *(each for pair in zip(sbp, dbp, strict=True) for each in pair),
        bisect(_AGE_EDGES_H, score["age_s"] / 3600),
        place,
        score["role"] == "reference",
    )


def _marks(score: dict[str, Any], name: str) -> tuple[Any, ...]:
    cuff, hold, newest = (score[f"{kind}_{name}"] for kind in ("cuff", "hold", "newest"))
    inside = score[f"{name}_low"] <= cuff <= score[f"{name}_high"]
    change_band = min(max(int((cuff - hold) / _CHANGE_MMHG[name]), -2), 2) + 2
    return cuff, score[name], hold - cuff, newest - cuff, inside, change_band


def _key(to: str, **options: Any) -> Any:
    return models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name="+", to=to, **options)


class Migration(migrations.Migration):
    dependencies = [
        ("calibration", "0007_plans"),
        ("people", "0009_one_link"),
        ("recordings", "0015_cache_keys"),
    ]

    operations = [
        migrations.CreateModel(
            name="ScoreBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("method", models.CharField(max_length=64)),
                ("number", models.IntegerField()),
                ("data", models.BinaryField()),
                ("patient", _key("people.patient", db_index=False)),
                ("setup", _key("recordings.setup")),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("patient", "number", "setup", "method"), name="score_block_once")
                ],
            },
        ),
        migrations.RunPython(_keep_blocks_in_their_rows, migrations.RunPython.noop),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
