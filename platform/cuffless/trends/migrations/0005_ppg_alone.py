from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("trends", "0004_methods"),
    ]

    operations = [
        migrations.AddField(
            model_name="quarter",
            name="ppg_windows",
            field=models.PositiveIntegerField(default=0, help_text="Those in the sums that have no transit time."),
        ),
    ]
