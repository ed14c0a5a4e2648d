import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("people", "0008_programs"),
    ]

    operations = [
        migrations.CreateModel(
            name="Webhook",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("url", models.CharField(max_length=2000)),
                ("name", models.CharField(blank=True, max_length=100)),
                ("events", models.JSONField(default=list)),
                ("paused", models.BooleanField(default=False, help_text="Its events are still stored, and wait.")),
                (
                    "gone",
                    models.BooleanField(
                        default=False, help_text="Whether it is paused because its receiver answered 410."
                    ),
                ),
                ("secret", models.CharField(max_length=100)),
                ("secret_version", models.PositiveIntegerField(default=1)),
                (
                    "old_secrets",
                    models.JSONField(
                        blank=True, default=dict, help_text="Each with the Unix time until which it signs."
                    ),
                ),
                (
                    "claimed_until",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="The lease of the one sender that it has."
                    ),
                ),
                (
                    "clinic",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="people.clinic",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="WebhookDelivery",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("type", models.CharField(max_length=32)),
                ("body", models.TextField(help_text="As text, so that every attempt sends the same bytes.")),
                ("urgent", models.BooleanField(default=False)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("retrying", "Retrying"),
                            ("delivered", "Delivered"),
                            ("failed", "Failed"),
                        ],
                        default="waiting",
                        max_length=16,
                    ),
                ),
                ("due_at", models.DateTimeField(blank=True, null=True)),
                ("attempts", models.PositiveIntegerField(default=0, help_text="Since it was last resent.")),
                ("attempted_at", models.DateTimeField(blank=True, null=True)),
                ("http_status", models.PositiveSmallIntegerField(blank=True, null=True)),
                (
                    "problem",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("refused", "The receiver refused it"),
                            ("redirected", "The receiver redirects, which is not followed"),
                            ("unreachable", "No connection could be made"),
                            ("tls", "TLS failed, as with a certificate that is not trusted"),
                            ("timeout", "No answer came in time"),
                            ("broken", "The answer was cut off, or was not HTTP"),
                            ("not_listed", "The operator has not listed the host"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="people.patient",
                    ),
                ),
                (
                    "webhook",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="webhooks.webhook",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "webhook deliveries",
            },
        ),
        migrations.AddConstraint(
            model_name="webhook",
            constraint=models.UniqueConstraint(fields=("clinic", "url"), name="webhook_url_once"),
        ),
        migrations.AddIndex(
            model_name="webhookdelivery",
            index=models.Index(fields=["webhook", "created_at"], name="webhook_delivery_list"),
        ),
        migrations.AddIndex(
            model_name="webhookdelivery",
            index=models.Index(fields=["created_at"], name="webhook_delivery_age"),
        ),
        migrations.AddIndex(
            model_name="webhookdelivery",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["webhook", "-urgent", "due_at"],
                name="webhook_delivery_owed",
            ),
        ),
    ]
