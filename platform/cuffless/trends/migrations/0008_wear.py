"""Add up each stored session's time worn and estimated. The database finds the runs, for one patient at a time."""

import struct
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import django.db.models.deletion
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# A run as it is stored: its start and each window's length in microseconds, its windows, and its kind.
_RUN = struct.Struct("<qIIB")
_WORN, _ESTIMATED, _HAS_VERSION = 1, 2, 4
_MICROSECONDS = {
    "postgresql": "(date_part('epoch', {0}) * 1e6)::bigint",
    "sqlite": "(strftime('%%s', substr({0}, 1, 19)) * 1000000 + substr({0}, 21))",
}
_RUNS = """
    WITH windows AS (
        SELECT session_id, calibration_version AS version, {0} AS start_us, {1} - {0} AS each_us,
            CASE WHEN status = 'no_signal' THEN 0 ELSE 1 END
            + CASE WHEN calibration_version IS NULL THEN 0 WHEN sbp IS NULL THEN 4 ELSE 6 END AS kind
        FROM calibration_estimate WHERE patient_id = %s
    ), placed AS (
        SELECT *, start_us - each_us * ROW_NUMBER() OVER (
            PARTITION BY session_id, version, each_us, kind ORDER BY start_us
        ) AS origin FROM windows
    )
    SELECT session_id, version, MIN(start_us), each_us, COUNT(*), kind FROM placed
    GROUP BY session_id, version, each_us, kind, origin ORDER BY 3
"""


def _fill(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    connection, wear = schema_editor.connection, apps.get_model("trends", "Wear")
    sessions, versions = (
        apps.get_model(name).objects.using(connection.alias)
        for name in ("recordings.Session", "calibration.Calibration")
    )
    query = _RUNS.format(*map(_MICROSECONDS[connection.vendor].format, ("start", '"end"')))
    for patient_id in list(sessions.values_list("patient_id", flat=True).distinct()):
        setups = dict(sessions.filter(patient_id=patient_id).values_list("id", "setup_id"))
        methods = dict(versions.filter(patient_id=patient_id).values_list("version", "method"))
        by_session = defaultdict(list)
        with connection.cursor() as cursor:
            cursor.execute(query, [patient_id.hex])
            for session_id, version, *run in cursor.fetchall():
                by_session[UUID(str(session_id))].append((methods.get(version), run))
        rows = [
            wear(patient_id=patient_id, session_id=session_id, setup_id=setups[session_id], **_fields(method, runs))
            for session_id, runs in by_session.items()
            for method in {"", *(method for method, _ in runs if method)}
        ]
        wear.objects.using(connection.alias).bulk_create(rows, 500)


def _fields(method: str, runs: list[tuple[str | None, list[int]]]) -> dict[str, Any]:
    own = [run for its, run in runs if method in ("", its) or not run[-1] & _HAS_VERSION]
    seconds = [((start + each * windows) // 10**6 - start // 10**6, kind) for start, each, windows, kind in own]
    (first_us, *_), (start_us, each_us, windows, _) = runs[0][1], runs[-1][1]
    epoch = datetime.fromtimestamp(0, UTC)
    return {
        "method": method,
        "first": epoch + timedelta(microseconds=first_us),
        "last": epoch + timedelta(microseconds=start_us + (windows - 1) * each_us),
        "worn_s": sum(each for each, kind in seconds if kind & _WORN),
        "estimated_s": sum(each for each, kind in seconds if kind & _ESTIMATED),
        "runs": b"".join(_RUN.pack(*run) for run in own),
    }


def _key(to: str, on_delete: Any = django.db.models.deletion.CASCADE, **options: Any) -> Any:
    return models.ForeignKey(db_index=False, on_delete=on_delete, related_name="+", to=to, **options)


class Migration(migrations.Migration):
    dependencies = [
        ("calibration", "0007_plans"),
        ("people", "0009_one_link"),
        ("recordings", "0015_cache_keys"),
        ("trends", "0007_quarter_updates"),
    ]

    operations = [
        migrations.CreateModel(
            name="Wear",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("method", models.CharField(blank=True, max_length=64)),
                (
                    "first",
                    models.DateTimeField(help_text="With `last`, the starts of the session's first and last windows."),
                ),
                ("last", models.DateTimeField()),
                ("worn_s", models.PositiveIntegerField()),
                ("estimated_s", models.PositiveIntegerField()),
                (
                    "runs",
                    models.BinaryField(
                        help_text="Its windows as `wear.py` packs them, for a period that cuts the session."
                    ),
                ),
                ("patient", _key("people.patient")),
                ("session", _key("recordings.session")),
                ("setup", _key("recordings.setup", django.db.models.deletion.DO_NOTHING, db_constraint=False)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["patient", "last"], name="wear_by_time"),
                    models.Index(
                        fields=["method", "last", "first", "patient", "setup", "worn_s", "estimated_s", "id"],
                        name="wear_by_method",
                    ),
                ],
                "constraints": [models.UniqueConstraint(fields=("session", "method"), name="wear_once")],
            },
        ),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
