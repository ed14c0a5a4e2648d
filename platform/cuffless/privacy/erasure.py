"""Erasing a patient: every row, login and file. Only the audit trail stays, which knows them by a random id."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.contrib.admin.models import LogEntry
from django.contrib.auth import SESSION_KEY
from django.contrib.contenttypes.models import ContentType
from django.contrib.sessions.models import Session as BrowserSession
from django.db import connection, transaction
from django.utils.translation import gettext as _

from cuffless.core.errors import NotFound
from cuffless.people.access import Action, require
from cuffless.people.members import logins_of
from cuffless.people.models import Patient, User
from cuffless.privacy.models import Act
from cuffless.privacy.ownership import patient_paths, rows_of
from cuffless.privacy.trail import Access, record_access
from cuffless.recordings.host_cleanup import drop_cached_signals
from cuffless.recordings.models import Original
from cuffless.recordings.removal import remove_on_commit
from cuffless.resumable.models import Part
from estimator import InputError


def erase_patient(*, by: User, patient: Patient, confirm_name: str) -> None:
    """Erase a patient's rows, logins and files. It cannot be undone, so the caller repeats the patient's name."""
    require(by, Action.MANAGE_CLINIC, patient)
    if confirm_name.casefold().split() != patient.name.casefold().split():
        raise InputError(_("That is not this patient's name, so nothing was erased. Give it as it is on record."))
    with _overwriting(), transaction.atomic():
        # Stronger than the usual lock: it also holds back whoever would add a row that refers to the patient.
        if not Patient.objects.select_for_update().filter(id=patient.id).first():
            raise NotFound(_("This patient has already been erased."))
        logins = list(logins_of(patient).values_list("id", flat=True))
        record_access(Access(by), Act.ERASE, patient.clinic_id, [patient.id])
        _forget_admin_history(patient.id, logins)
        _remove_files(patient.id)
        Patient.objects.filter(id=patient.id).delete()
        User.objects.filter(id__in=logins).delete()
    drop_cached_signals()
    _end_browser_sessions(logins)


def _remove_files(patient_id: UUID) -> None:
    """Delete the patient's files on commit.

    The whole folder goes too, since a crash during an upload can leave a file that no row names.
    """
    parts = rows_of(Part, patient_id)
    paths = [*rows_of(Original, patient_id).values_list("content", flat=True), *(part.path for part in parts)]
    parts.delete()
    remove_on_commit([*paths, f"originals/{patient_id}/"])


def _forget_admin_history(patient_id: UUID, logins: list[UUID]) -> None:
    """Delete the Django admin's log of edits to the patient's rows and logins.

    It logs each edit under the row's title, which can be a name.
    """
    logged = ContentType.objects.filter(id__in=LogEntry.objects.values("content_type"))
    for kind in logged:
        model = kind.model_class()
        if model is User or model in patient_paths():
            keys = logins if model is User else rows_of(model, patient_id).values_list("pk", flat=True)
            LogEntry.objects.filter(content_type=kind, object_id__in=[str(key) for key in keys]).delete()


def _end_browser_sessions(logins: list[UUID]) -> None:
    if ids := set(map(str, logins)):
        theirs = [each.pk for each in BrowserSession.objects.iterator() if each.get_decoded().get(SESSION_KEY) in ids]
        BrowserSession.objects.filter(pk__in=theirs).delete()


@contextmanager
def _overwriting() -> Iterator[None]:
    """Make SQLite overwrite what the block deletes, which it would otherwise leave in its file's free pages."""
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        usual = cursor.execute("PRAGMA secure_delete").fetchone()[0]
        cursor.execute("PRAGMA secure_delete = ON")
        try:
            yield
        finally:
            cursor.execute(f"PRAGMA secure_delete = {('OFF', 'ON', 'FAST')[usual]}")
