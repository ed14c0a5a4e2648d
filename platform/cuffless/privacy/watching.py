"""What a request does to patients' data, seen in its SQL and in the rows that it loads."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from uuid import UUID

from django.db import connection, transaction
from django.db.models import Model, UUIDField
from django.db.models.signals import post_init

from cuffless.people.models import Invitation, Patient, Role, User
from cuffless.privacy.models import AuditEntry
from cuffless.privacy.ownership import patient_paths
from cuffless.privacy.writes import Fate, ids_among, sets_what_is_stored, table_written

# A row of these is a patient's only where it is seen to be.
ALSO_OF_STAFF = User, Invitation
# These keep track of patients' data, or of work on it. Writing them changes nothing about a patient.
_BOOKKEEPING = "changes.", "trends.", "webhooks.", "monitoring.Watch", "monitoring.SetupState", "calibration.RunStep"
_current: ContextVar["Watcher | None"] = ContextVar("watcher", default=None)


@dataclass(frozen=True)
class Write:
    """A statement that changed rows of a patient's, or a login. `ids` are those among its parameters."""

    model: type[Model]
    ids: set[UUID]
    fate: Fate = field(default_factory=Fate)


class Watcher:
    """Notes which patients' data a request reads, and reports what it writes.

    While `wants_writes()`, `on_write` is called for each statement that really changes a row, in its transaction.
    """

    def __init__(self, wants_writes: Callable[[], bool], on_write: Callable[[Write], None]) -> None:
        self.touched = False
        self.patient_ids: set[UUID] = set()
        self.concerned: set[UUID] | None = None
        self._wants_writes, self._on_write = wants_writes, on_write
        self._other_rows: dict[type[Model], set[Any]] = defaultdict(set)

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
        return self.patient_ids | _owners(self._other_rows)

    def note(self, row: Model) -> None:
        values = vars(row)  # An attribute that was deferred would cost a query.
        if patient_id := values.get("id" if isinstance(row, Patient) else "patient_id"):
            self.patient_ids.add(patient_id)
        elif not isinstance(row, User) or values.get("role") == Role.PATIENT:
            self._other_rows[type(row)].add(values.get(row._meta.pk.attname))

    def _execute(self, execute: Callable[..., Any], sql: Any, params: Any, many: bool, context: Any) -> Any:
        text = str(sql)
        self.touched = self.touched or bool(_read_tables().search(text))
        model = _written_model(text)
        if model is None or not self._wants_writes() or (not many and sets_what_is_stored(text, params)):
            return execute(sql, params, many, context)
        if " RETURNING " in text:  # An insert. SQLite can neither count nor commit it until its caller has read it.
            self._on_write(Write(model, set(ids_among(params))))
            return execute(sql, params, many, context)
        with nullcontext() if connection.in_atomic_block else transaction.atomic():
            result = execute(sql, params, many, context)
            if context["cursor"].rowcount:
                self._on_write(Write(model, set(ids_among(params))))
        return result


def only_concerns(patient_ids: Iterable[UUID]) -> None:
    """Have this request's reply recorded for just these patients, so that none who was left out seems to be in it."""
    if watcher := _current.get():
        watcher.concerned = set(patient_ids)


def patients_written(writes: Iterable[Write]) -> set[UUID]:
    """The patients whom these statements name, by their own id or by that of a row."""
    keys: dict[type[Model], set[Any]] = defaultdict(set)
    for write in writes:
        keys[Patient] |= write.ids
        if isinstance(write.model._meta.pk, UUIDField):
            keys[write.model] |= write.ids
    return _owners(keys)


def _owners(keys: dict[type[Model], set[Any]]) -> set[UUID]:
    found: set[Any] = set()
    paths = patient_paths() | {User: "patient__id"}
    for model, wanted in keys.items():
        found.update(model._base_manager.filter(pk__in=wanted).values_list(paths[model], flat=True))
    return found - {None}


def _written_model(sql: str) -> type[Model] | None:
    notes_a_login = sql.startswith(f'UPDATE "{User._meta.db_table}" SET "last_login" = %s WHERE')
    return None if notes_a_login else _changeable_tables().get(table_written(sql) or "")


@cache
def _changeable_tables() -> dict[str, type[Model]]:
    models = [each for each in patient_paths() if not each._meta.label.startswith(_BOOKKEEPING)]
    return {each._meta.db_table: each for each in models} | {User._meta.db_table: User}


@cache
def _read_tables() -> re.Pattern[str]:
    tables = "|".join(each._meta.db_table for each in patient_paths() if each not in ALSO_OF_STAFF)
    # A query of the trail reads who did what to whom. Adding to it does not.
    return re.compile(rf'\b(?:{tables})\b|FROM "{AuditEntry._meta.db_table}"')


@cache
def _listen() -> None:
    post_init.connect(_note, sender=User)
    for model in patient_paths():
        post_init.connect(_note, sender=model)


def _note(instance: Model, **_: Any) -> None:
    if watcher := _current.get():
        watcher.note(instance)
