import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("trends", "0006_hours_and_cuff"),
    ]

    operations = [
        migrations.AddField(
            model_name="quarter",
            name="updated_at",
            field=models.DateTimeField(
                default=django.utils.timezone.now, help_text="None of its windows has changed since."
            ),
        ),
        migrations.AddIndex(
            model_name="quarter",
            index=models.Index(fields=["updated_at", "id"], name="quarter_by_update"),
        ),
    ]
