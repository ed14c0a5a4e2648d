from typing import Any

from django.db import migrations, models


def mark_superseded(apps: Any, schema_editor: Any) -> None:
    """Until now this was worked out from the open alerts."""
    at = models.OuterRef("at")
    since = models.Q(created_at__gt=at) | models.Q(snoozed_until__gt=at)
    alerts = apps.get_model("monitoring", "Alert").objects.filter(
        since, patient=models.OuterRef("patient"), status="open"
    )
    apps.get_model("review", "Review").objects.filter(models.Exists(alerts)).update(superseded=True)


class Migration(migrations.Migration):
    dependencies = [
        ("monitoring", "0003_cuff_alerts"),
        ("review", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="review",
            name="superseded",
            field=models.BooleanField(default=False, help_text="Whether an alert has opened since."),
        ),
        migrations.RunPython(mark_superseded, migrations.RunPython.noop),
    ]
