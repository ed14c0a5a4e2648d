from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("live", "0004_decoded"),
    ]

    operations = [
        migrations.AddField(
            model_name="live",
            name="steady_s",
            field=models.FloatField(
                blank=True, help_text="When its signal was judged steady, if it still is.", null=True
            ),
        ),
    ]
