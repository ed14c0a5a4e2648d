from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("people", "0006_security"),
        ("recordings", "0005_methods"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddIndex(
            model_name="cuffreading",
            index=models.Index(
                condition=models.Q(("excluded_at__isnull", False)), fields=["patient", "time"], name="reading_excluded"
            ),
        ),
    ]
