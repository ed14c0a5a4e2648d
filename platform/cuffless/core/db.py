"""What the apps' models and admin pages share."""

import uuid
from typing import Any

from django.contrib import admin
from django.db import models
from django.db.models import FloatField, Func
from django.http import HttpRequest
from django.utils import timezone


class Entity(models.Model):
    """A row that the API can name."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        abstract = True


class RealField(models.FloatField):
    """A float in four bytes where the database has them."""

    def db_type(self, connection: Any) -> str:
        return "real"


class ReadOnlyAdmin(admin.ModelAdmin):
    """A read-only admin page, for rows from which others are derived: an edit here would leave those behind."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class UnixSeconds(Func):
    """A datetime as whole Unix seconds, in SQL. On SQLite, Django's own date functions call Python for every row."""

    template = "floor(date_part('epoch', %(expressions)s))"
    output_field = FloatField()

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="strftime('%%%%s', substr(%(expressions)s, 1, 19))", **extra)
