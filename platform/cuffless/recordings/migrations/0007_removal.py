from django.db import migrations, models


class Migration(migrations.Migration):
    """The model moves here from `privacy`. Its table stays as it is."""

    dependencies = [("recordings", "0006_excluded_readings"), ("privacy", "0002_append_only")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="Removal",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        ("path", models.CharField(max_length=200)),
                    ],
                    options={"db_table": "privacy_removal"},
                )
            ]
        )
    ]
