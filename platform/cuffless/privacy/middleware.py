"""Leaving an entry in the audit trail for every request that touches patients' data. No view has to ask for that."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextvars import ContextVar
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.apps import apps
from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast
from django.http import HttpRequest, HttpResponseBase

from cuffless.core.prepared import prepared_first
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient, User
from cuffless.privacy.models import Act
from cuffless.privacy.ownership import patient_paths
from cuffless.privacy.trail import Access, record_access
from cuffless.privacy.watching import ALSO_OF_STAFF, Watcher, Write, patients_written
from cuffless.privacy.writes import Fate

# What a parameter in a path names. A route with none of these counts as reading all whom its caller may see.
_NAMES = {
    "patient_id": "people.Patient",
    "session_id": "recordings.Session",
    "reading_id": "recordings.CuffReading",
    "import_id": "recordings.CuffImport",
    "receipt_id": "recordings.Receipt",
    "device_id": "recordings.Device",
    "pairing_id": "recordings.Pairing",
    "upload_id": "resumable.Upload",
    "alert_id": "monitoring.Alert",
    "note_id": "review.Note",
    "invitation_id": "people.Invitation",
    "user_id": "people.User",
}
# These show no patient without loading a row of theirs, so the entry can name just those.
_EXACT: tuple[str, ...] = "/admin/", "/api/v1/fhir/", "/join/", "/patients/new", "/manage/people", "/manage/settings"
_EXACT += "/manage/models", "/api/v1/models", "/manage/webhooks", "/api/v1/webhooks"
_SAFE_METHODS = "GET", "HEAD", "OPTIONS"
_current: ContextVar["_Visit | None"] = ContextVar("visit", default=None)


class AuditMiddleware:
    """Writes each request's audit entry.

    It goes after the authentication middleware. If the entry cannot be written, the reply is not sent.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        visit = _Visit(request)
        token = _current.set(visit)
        try:
            with visit.watcher.watching():
                response = self._get_response(request)
        finally:
            _current.reset(token)
        if request.resolver_match:
            visit.finish(response)
        return response

    def process_view(self, request: HttpRequest, view: Any, args: Any, kwargs: dict[str, Any]) -> None:
        if visit := _current.get():
            visit.find_named(kwargs)


def record_stated_change(
    *, by: User | None, summary: str, clinic_id: UUID, patient_ids: list[UUID], subject_id: UUID | None, **_: Any
) -> None:
    """Write the entry for a change that its maker has put in words. It receives `change_made`."""
    access = Access(by, subject_id=subject_id, summary=summary)
    if visit := _current.get():
        visit.record_stated(access, clinic_id, patient_ids)
    else:
        record_access(access, Act.CHANGE, clinic_id, patient_ids)


class _Visit:
    def __init__(self, request: HttpRequest) -> None:
        self.watcher = Watcher(self._wants_writes, self._note_write)
        self._request = request
        self._named: tuple[UUID, UUID] | None = None
        self._subject_id: UUID | None = None
        self._named_change: Fate | None = None
        self._writes: list[Write] = []
        self._stated: list[tuple[Fate, list[UUID]]] = []

    def find_named(self, parameters: dict[str, Any]) -> None:
        """Find the patient whom the path names, and their clinic. It runs before the view, which may delete the row."""
        ids = {name: value for name in _NAMES if isinstance(value := parameters.get(name), UUID)}
        self._subject_id = next((value for name, value in ids.items() if name != "patient_id"), None)
        if name := next(iter(ids), None):
            touched = self.watcher.touched
            self._named = _patient_and_clinic(ids[name], label=_NAMES[name])
            self.watcher.touched = touched

    def record_stated(self, access: Access, clinic_id: UUID, patient_ids: list[UUID]) -> None:
        if self._named and patient_ids == [self._named[0]]:
            self._record_named_change(*self._named)
        else:
            request = self._access()
            access = replace(access, method=request.method, route=request.route)
            record_access(access, Act.CHANGE, clinic_id, patient_ids)
            self._stated.append((Fate(), patient_ids))

    def finish(self, response: HttpResponseBase) -> None:
        if self._named:
            self._finish_named(response, *self._named)
        elif not self._finish_changes() and response.status_code not in (401, 403, 404):
            self._finish_reading(response)

    @property
    def _changed_named(self) -> bool:
        return self._named_change is not None and self._named_change.kept

    def _wants_writes(self) -> bool:
        """What a GET writes is only derived from what was there."""
        return self._request.method not in _SAFE_METHODS and not self._changed_named

    def _note_write(self, write: Write) -> None:
        if self._named:
            self._record_named_change(*self._named)
        else:
            self._writes.append(write)

    def _record_named_change(self, patient_id: UUID, clinic_id: UUID) -> None:
        """Write the entry in the transaction of the change, so that a crash or a rollback takes both or neither."""
        if not self._changed_named:
            record_access(self._access(), Act.CHANGE, clinic_id, [patient_id])
            self._named_change = Fate()

    def _finish_named(self, response: HttpResponseBase, patient_id: UUID, clinic_id: UUID) -> None:
        if (user := self._user()) is None:
            return
        self._record_some(_reading(response), self.watcher.patient_ids - {patient_id})
        if self._changed_named:
            return
        hidden = response.status_code >= 300 and not visible_patients(user).filter(id=patient_id).exists()
        action = Act.REFUSED if hidden or response.status_code == 403 else _reading(response)
        record_access(self._access(), action, clinic_id, [patient_id])

    def _finish_changes(self) -> bool:
        """Record the changes of a request whose path names no patient, and return whether it made any."""
        writes = [each for each in self._writes if each.fate.kept]
        stated = [patient_ids for fate, patient_ids in self._stated if fate.kept]
        changed = patients_written(writes)
        if changed or stated:
            self._record_some(Act.CHANGE, changed.difference(*stated))
        elif all(each.model in ALSO_OF_STAFF for each in writes):
            return False
        elif loaded := self.watcher.loaded_patients():
            self._record_some(Act.CHANGE, loaded)
        else:
            self._record_visible(Act.CHANGE)
        return True

    def _finish_reading(self, response: HttpResponseBase) -> None:
        if self.watcher.concerned is not None and response.status_code < 400:
            self._record_some(_reading(response), self.watcher.concerned)
        elif self._request.path_info.startswith(_EXACT):
            self._record_some(_reading(response), self.watcher.loaded_patients())
        elif self.watcher.touched or response.streaming:  # A stream's queries are still to come.
            seen = self._record_visible(_reading(response))
            others = [each for each in self.watcher.patient_ids if str(each).replace("-", "") not in seen]
            self._record_some(_reading(response), others)
        else:
            self._record_some(_reading(response), self.watcher.patient_ids)

    def _record_visible(self, action: Act) -> set[str]:
        """Record an access to all the patients whom the user may see.

        Returns their ids in hex, since making a thousand UUIDs would cost more than all the rest.
        """
        if (user := self._user()) is None or user.clinic_id is None:
            return set()
        as_text = visible_patients(user).values_list(Cast("id", CharField()), flat=True)
        if ids := {each.replace("-", "") for each in as_text}:
            record_access(self._access(), action, user.clinic_id, ids)
        return ids

    def _record_some(self, action: Act, patient_ids: Collection[UUID]) -> None:
        by_clinic = defaultdict(list)
        if patient_ids:
            for patient_id, clinic_id in Patient.objects.filter(id__in=patient_ids).values_list("id", "clinic_id"):
                by_clinic[clinic_id].append(patient_id)
        for clinic_id, ids in by_clinic.items():
            record_access(self._access(), action, clinic_id, ids)

    def _user(self) -> User | None:
        """The logged-in user, if any. The API's authentication sets it on Django's request too."""
        user = getattr(self._request, "user", None)
        return user if isinstance(user, User) else None

    def _access(self) -> Access:
        match = self._request.resolver_match
        return Access(self._user(), self._request.method or "", f"/{match.route if match else ''}", self._subject_id)


@prepared_first
def _patient_and_clinic(row_id: UUID, *, label: str) -> QuerySet[Any, tuple[UUID, UUID]]:
    model = apps.get_model(label)
    path = "patient__id" if model is User else patient_paths()[model]
    rows = model._base_manager.filter(pk=row_id, **{f"{path}__isnull": False})
    return rows.values_list(path, f"{path.removesuffix('id')}clinic_id")


def _reading(response: HttpResponseBase) -> Act:
    return Act.DOWNLOAD if response.get("Content-Disposition", "").startswith("attachment") else Act.READ
