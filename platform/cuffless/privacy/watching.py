"""What a request does to patients' data, seen in its SQL and in the rows that it loads."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import Model
from django.db.models.signals import post_init

from cuffless.people.models import Patient, Role, User
from cuffless.privacy.models import AuditEntry
from cuffless.privacy.ownership import patient_paths

_WRITE = re.compile(r'\s*(?:INSERT(?: OR \w+)? INTO|UPDATE|DELETE FROM) "?(\w+)', re.IGNORECASE)
_current: ContextVar["Watcher | None"] = ContextVar("watcher", default=None)


class Watcher:
    """Notes which patients' data a request reads and writes.

    `before_write` is called once, before the first write to a patient's data or a login, in its transaction.
    """

    def __init__(self, before_write: Callable[[], None]) -> None:
        self.touched = self.wrote = False
        self.patient_ids: set[UUID] = set()
        self.concerned: set[UUID] | None = None
        self._other_rows: dict[type[Model], set[Any]] = defaultdict(set)
        self._before_write: Callable[[], None] | None = before_write

    @contextmanager
    def watching(self) -> Iterator[None]:
        _listen()
        token = _current.set(self)
        try:
            with connection.execute_wrapper(self._execute):
                yield
        finally:
            _current.reset(token)

    def loaded_patients(self) -> set[UUID]:
        """`patient_ids`, and at the cost of a query also the owners of rows that do not name their patient."""
        found, paths = set(self.patient_ids), patient_paths() | {User: "patient__id"}
        for model, keys in self._other_rows.items():
            found.update(model._base_manager.filter(pk__in=keys).values_list(paths[model], flat=True))
        return found - {None}

    def note(self, row: Model) -> None:
        values = vars(row)  # An attribute that was deferred would cost a query.
        if patient_id := values.get("id" if isinstance(row, Patient) else "patient_id"):
            self.patient_ids.add(patient_id)
        elif not isinstance(row, User) or values.get("role") == Role.PATIENT:
            self._other_rows[type(row)].add(values.get(row._meta.pk.attname))

    def _execute(self, execute: Callable[..., Any], sql: Any, *arguments: Any) -> Any:
        text = str(sql)
        self.touched = self.touched or bool(_tables().search(text)) or AuditEntry._meta.db_table in text
        if write := _WRITE.match(text):
            theirs = bool(_tables().fullmatch(write[1]))
            self.wrote |= theirs
            if (theirs or write[1] == User._meta.db_table) and (call := self._before_write):
                self._before_write = None
                call()
        return execute(sql, *arguments)


def only_concerns(patient_ids: Iterable[UUID]) -> None:
    """Have this request's reply recorded for just these patients, so that none who was left out seems to be in it."""
    if watcher := _current.get():
        watcher.concerned = set(patient_ids)


@cache
def _tables() -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(model._meta.db_table for model in patient_paths())})\b")


@cache
def _listen() -> None:
    post_init.connect(_note, sender=User)
    for model in patient_paths():
        post_init.connect(_note, sender=model)


def _note(instance: Model, **_: Any) -> None:
    if watcher := _current.get():
        watcher.note(instance)
