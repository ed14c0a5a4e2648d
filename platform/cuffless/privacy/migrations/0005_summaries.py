from typing import Any

from django.db import migrations, models

from cuffless.privacy import append_only


def _protect(apps: Any, editor: Any) -> None:
    append_only.protect(editor.connection)


class Migration(migrations.Migration):
    dependencies = [("privacy", "0004_erasure_requests")]

    # SQLite rebuilds the table, in either direction, and so loses its triggers.
    operations = [
        migrations.RunPython(migrations.RunPython.noop, _protect),
        migrations.AddField("auditentry", "summary", models.CharField(blank=True, db_default="", max_length=500)),
        migrations.RunPython(_protect, migrations.RunPython.noop),
    ]
