from django.db import models

from cuffless.core.db import Entity
from cuffless.people.models import Patient, Token

MAX_ENDPOINT_CHARS = 2048


class ServerKey(models.Model):
    """The installation's one VAPID key. Every subscription is bound to it, so it is kept where they are."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    private_pem = models.TextField()

    def __str__(self) -> str:
        return "The key for Web Push"


class Subscription(Entity):
    """Where one phone takes reminders. `due_at` is when to look next whether it is owed one."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+")
    token = models.OneToOneField(Token, models.CASCADE, related_name="+")
    endpoint = models.CharField(max_length=MAX_ENDPOINT_CHARS, db_index=True)
    p256dh = models.CharField(max_length=88)
    auth = models.CharField(max_length=24)
    due_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Subscription {self.id}"


class Reminder(models.Model):
    """A reminder that was sent. The row is written first, and whoever writes it sends."""

    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="reminders")
    occasion = models.CharField(max_length=64)
    sent_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="reminder_once", fields=["subscription", "occasion"])]

    def __str__(self) -> str:
        return f"Reminder {self.id}"
