"""A store for the `limits` library in the database, which every process shares and which outlasts the broker."""

from datetime import timedelta

from django.db import DatabaseError, connection, transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac
from limits.storage import Storage

from cuffless.people.models import Counter


class DatabaseStorage(Storage):
    @property
    def base_exceptions(self) -> type[Exception]:
        return DatabaseError

    def incr(self, key: str, expiry: int, amount: int = 1) -> int:
        now = timezone.now()
        Counter.objects.filter(expires_at__lte=now).delete()
        with transaction.atomic():
            counter, _ = Counter.objects.select_for_update().get_or_create(
                digest=_digest(key), defaults={"expires_at": now + timedelta(seconds=expiry)}
            )
            counter.count = max(0, counter.count + amount)
            counter.save(update_fields=["count"])
        return counter.count

    def get(self, key: str) -> int:
        return counter.count if (counter := _running(key).first()) else 0

    def get_expiry(self, key: str) -> float:
        return (counter.expires_at if (counter := _running(key).first()) else timezone.now()).timestamp()

    def check(self) -> bool:
        return connection.is_usable()

    def reset(self) -> int:
        return Counter.objects.all().delete()[0]

    def clear(self, key: str) -> None:
        _running(key).delete()


def _running(key: str) -> QuerySet[Counter]:
    return Counter.objects.filter(digest=_digest(key), expires_at__gt=timezone.now())


def _digest(key: str) -> str:
    """The key's HMAC. A key holds an address or a username, and people type passwords where usernames go."""
    return salted_hmac("cuffless.limits", key, algorithm="sha256").hexdigest()
