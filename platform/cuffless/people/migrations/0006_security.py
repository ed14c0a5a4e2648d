import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("people", "0005_invitations")]

    operations = [
        migrations.CreateModel(
            name="Counter",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("count", models.PositiveIntegerField(default=0)),
                ("expires_at", models.DateTimeField(db_index=True)),
            ],
        ),
        migrations.AddField("clinic", "requires_second_factor", models.BooleanField(default=False)),
        migrations.AddField("token", "name", models.CharField(blank=True, max_length=100)),
        migrations.AddField(
            "token", "second_factor", models.BooleanField(default=False, help_text="Whether its login gave a code.")
        ),
        migrations.AddField("token", "last_active_at", models.DateTimeField(default=django.utils.timezone.now)),
        migrations.AddField(
            "token", "previous_digest", models.CharField(blank=True, db_index=True, editable=False, max_length=64)
        ),
        migrations.AddField(
            "token", "previous_expires_at", models.DateTimeField(blank=True, editable=False, null=True)
        ),
    ]
