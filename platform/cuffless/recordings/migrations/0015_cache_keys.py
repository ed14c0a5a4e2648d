import uuid
from typing import Any

from django.db import migrations, models


def give_each_its_own(apps: Any, schema_editor: Any) -> None:
    """A default is worked out once for all the rows that are there."""
    random = "gen_random_uuid()" if schema_editor.connection.vendor == "postgresql" else "lower(hex(randomblob(16)))"
    schema_editor.execute(f"UPDATE recordings_session SET cache_key = {random}")


class Migration(migrations.Migration):
    dependencies = [
        ("recordings", "0014_device_upkeep"),
    ]

    operations = [
        migrations.AddField(
            model_name="session",
            name="cache_key",
            field=models.UUIDField(
                default=uuid.uuid4, editable=False, help_text="Encrypts every host's copy of its signals."
            ),
        ),
        migrations.RunPython(give_each_its_own, migrations.RunPython.noop),
    ]
