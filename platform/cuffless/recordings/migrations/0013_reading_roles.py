from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("recordings", "0012_phones_without_device"),
    ]

    operations = [
        migrations.AddField(
            model_name="cuffreading",
            name="arm",
            field=models.CharField(blank=True, choices=[("left", "Left"), ("right", "Right")], max_length=16),
        ),
        migrations.AddField(
            model_name="cuffreading",
            name="posture",
            field=models.CharField(
                blank=True,
                choices=[("sitting", "Sitting"), ("standing", "Standing"), ("lying", "Lying")],
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="cuffreading",
            name="role",
            field=models.CharField(
                choices=[("calibration", "Calibration"), ("reference", "Reference")],
                default="calibration",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="cuffreading",
            name="test",
            field=models.CharField(
                blank=True,
                choices=[
                    ("static", "Static"),
                    ("device_position", "Device position"),
                    ("treatment", "Treatment"),
                    ("awake_asleep", "Awake/asleep"),
                    ("exercise", "Exercise"),
                    ("recalibration", "Recalibration"),
                ],
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="readingedit",
            name="arm",
            field=models.CharField(blank=True, choices=[("left", "Left"), ("right", "Right")], max_length=16),
        ),
        migrations.AddField(
            model_name="readingedit",
            name="posture",
            field=models.CharField(
                blank=True,
                choices=[("sitting", "Sitting"), ("standing", "Standing"), ("lying", "Lying")],
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="readingedit",
            name="role",
            field=models.CharField(
                choices=[("calibration", "Calibration"), ("reference", "Reference")],
                default="calibration",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="readingedit",
            name="test",
            field=models.CharField(
                blank=True,
                choices=[
                    ("static", "Static"),
                    ("device_position", "Device position"),
                    ("treatment", "Treatment"),
                    ("awake_asleep", "Awake/asleep"),
                    ("exercise", "Exercise"),
                    ("recalibration", "Recalibration"),
                ],
                max_length=16,
            ),
        ),
    ]
