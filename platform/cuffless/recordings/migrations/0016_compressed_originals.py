import django.db.models.functions.datetime
import django.utils.timezone
from django.db import migrations, models

import cuffless.recordings.original_field


class Migration(migrations.Migration):
    dependencies = [
        ("recordings", "0015_cache_keys"),
    ]

    operations = [
        migrations.AddField(
            model_name="original",
            name="compress_at",
            field=models.DateTimeField(
                db_default=django.db.models.functions.datetime.Now(),
                default=django.utils.timezone.now,
                help_text="Until it is tried.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="original",
            name="compressed_size",
            field=models.PositiveBigIntegerField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="removal",
            name="not_before",
            field=models.DateTimeField(blank=True, help_text="Until then its writer may yet keep the file.", null=True),
        ),
        migrations.AlterField(
            model_name="original",
            name="content",
            field=cuffless.recordings.original_field.OriginalField(max_length=200, upload_to=""),
        ),
        migrations.AddIndex(
            model_name="original",
            index=models.Index(
                condition=models.Q(("compress_at__isnull", False)), fields=["compress_at"], name="original_to_compress"
            ),
        ),
    ]
