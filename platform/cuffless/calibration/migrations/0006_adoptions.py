from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("calibration", "0005_newest_reading"),
    ]

    operations = [
        migrations.AddField(
            model_name="clinicrun",
            name="device_kind",
            field=models.CharField(blank=True, help_text="Of the adoption that it follows.", max_length=64),
        ),
        migrations.AddField(
            model_name="recalibration",
            name="by_adoption",
            field=models.BooleanField(
                default=False, help_text="Whether it only changes the prior, and settles nothing."
            ),
        ),
        migrations.AddField(
            model_name="score",
            name="by_stand_in",
            field=models.BooleanField(default=False, help_text="Whether the version's model had seen the reading."),
        ),
        migrations.AlterField(
            model_name="clinicrun",
            name="kind",
            field=models.CharField(
                choices=[
                    ("recalibrate", "Recalibrate"),
                    ("preview", "Preview"),
                    ("apply_limit", "Apply Limit"),
                    ("follow_adoption", "Follow Adoption"),
                ],
                max_length=16,
            ),
        ),
    ]
