import django.core.validators
import django.db.models.functions.text
from django.db import migrations, models

import cuffless.people.models


class Migration(migrations.Migration):
    dependencies = [
        ("people", "0006_security"),
    ]

    operations = [
        migrations.AddField(
            model_name="clinic",
            name="adjusted_thresholds",
            field=models.JSONField(default=dict, editable=False, help_text="What differs from the guideline's."),
        ),
        migrations.AddField(
            model_name="patient",
            name="birth_date",
            field=models.DateField(blank=True, null=True, validators=[cuffless.people.models.validate_birth_date]),
        ),
        migrations.AddField(
            model_name="patient",
            name="discharged",
            field=models.BooleanField(default=False, help_text="Only a dangerous cuff reading then raises an alert."),
        ),
        migrations.AddField(
            model_name="patient",
            name="phone",
            field=models.CharField(
                blank=True,
                max_length=32,
                validators=[
                    django.core.validators.RegexValidator(
                        "^[+(]*[0-9][0-9 ()./-]{2,}[0-9](?: ?(?:x|ext\\.?) ?[0-9]+)?\\Z",
                        "Write the phone number in digits, such as +39 011 555 0100.",
                    )
                ],
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="record_number",
            field=models.CharField(blank=True, help_text="Unique in the clinic, whatever its case.", max_length=64),
        ),
        migrations.AddField(
            model_name="patient",
            name="sex",
            field=models.CharField(
                blank=True,
                choices=[("female", "Female"), ("male", "Male"), ("other", "Other"), ("unknown", "Unknown")],
                max_length=8,
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="tags",
            field=models.JSONField(blank=True, default=list, validators=[cuffless.people.models.validate_tags]),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.UniqueConstraint(
                models.F("clinic"),
                django.db.models.functions.text.Lower("record_number"),
                condition=models.Q(("record_number", ""), _negated=True),
                name="patient_record_number_once",
                violation_error_message="Another patient of this clinic has this record number.",
            ),
        ),
    ]
