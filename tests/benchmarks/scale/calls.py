"""What the rows share: calling the server, waiting for its workers and tidying up."""

import sys
from contextlib import contextmanager
from unittest.mock import patch

import requests

from cuffless.people.models import Patient, User
from cuffless.people.tokens import issue_token
from cuffless.recordings.models import Session, SessionStatus
from tests.benchmarks.scale.clinic import PART_TIME
from tests.benchmarks.scale.moved import delete_session, reconcile_patient
from tests.benchmarks.scale.servers import wait_for


class Caller:
    def __init__(self, url, user):
        self.url, self.http = url, requests.Session()
        self.http.trust_env = False
        self.http.headers["Authorization"] = f"Bearer {issue_token(user=user)[1]}"

    def __call__(self, method, path, **options):
        response = self.http.request(method, self.url + path, timeout=600, allow_redirects=False, **options)
        if response.status_code >= 300:
            raise requests.HTTPError(f"{method} {path}: {response.status_code} {response.text[:200]}")
        return response


def clinician():
    return User.objects.get(username="clinician")


def part_timers(count):
    """Each has `naming_device`: the fields by which a session joins the calibrations of their history."""
    found = list(Patient.objects.filter(name__startswith=PART_TIME).prefetch_related("devices").order_by("id")[:count])
    for patient in found:
        patient.naming_device = next(({"device": str(each.id)} for each in patient.devices.all()), {})
    if len(found) < count:
        sys.exit(f"This needs {count} patients, and the database has {len(found)} to spare. Give a larger --size.")
    return found


def sent():
    """The sessions that a row added. Those of the built history have no uploader."""
    return Session.objects.exclude(uploaded_by=None)


def wait_until_done():
    unfinished = Session.objects.filter(status__in=[SessionStatus.QUEUED, SessionStatus.PROCESSING])
    wait_for(lambda: not unfinished.filter(due_at__isnull=False).exists(), 1800, every_s=0.05)
    if failed := sent().filter(status=SessionStatus.FAILED).first():
        sys.exit(f"A session failed: {failed.reason}")


@contextmanager
def tidied():
    """Leaves the history as it was built, even after a run that was cut off."""
    _tidy()
    yield
    _tidy()


def _tidy():
    by = clinician()
    with patch("cuffless.celery.app.send_task"):
        for session in sent():
            delete_session(by=by, session=session)
            reconcile_patient(session.patient_id)
