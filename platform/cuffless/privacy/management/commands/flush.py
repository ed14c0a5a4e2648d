from typing import Any

from django.core.management.commands import flush
from django.db import connections, transaction

from cuffless.privacy import append_only
from cuffless.privacy.models import AuditEntry


class Command(flush.Command):
    """Django's command to empty the whole database, with the audit trail's triggers lifted, since they would refuse."""

    def handle(self, **options: Any) -> None:
        database = connections[options["database"]]
        if AuditEntry._meta.db_table not in database.introspection.table_names():
            super().handle(**options)
            return
        with transaction.atomic(using=database.alias):
            append_only.unprotect(database)
            super().handle(**options)
            append_only.protect(database)
