from django.db import migrations, models


class Migration(migrations.Migration):
    """Apart from the one before, since PostgreSQL may refuse to alter a table whose rows it has just changed."""

    dependencies = [("recordings", "0008_codes")]

    operations = [
        migrations.AddConstraint(
            model_name="session",
            constraint=models.CheckConstraint(
                condition=models.Q(("code", ""), ("status", "failed"), _negated=True), name="session_failure_has_code"
            ),
        )
    ]
