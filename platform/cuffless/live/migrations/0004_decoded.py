from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def store_as_given(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """PostgreSQL would compress the frames, for little gain, and then unpack them for each of eleven windows."""
    if editor.connection.vendor == "postgresql":
        editor.execute("ALTER TABLE live_batch ALTER data SET STORAGE EXTERNAL, ALTER decoded SET STORAGE EXTERNAL")


class Migration(migrations.Migration):
    dependencies = [
        ("live", "0003_cuffs"),
    ]

    operations = [
        migrations.AddField(
            model_name="batch",
            name="decoded",
            field=models.BinaryField(help_text="Its frames, which only spare decoding `data` again.", null=True),
        ),
        migrations.RunPython(store_as_given, migrations.RunPython.noop),
    ]
