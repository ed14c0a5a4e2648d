"""A patient with something of every kind, everyone who might ask for it, and requests that leave no trace."""

import io
import json
import re
import zipfile
from base64 import urlsafe_b64encode
from dataclasses import dataclass
from datetime import timedelta

from django.contrib.auth.tokens import default_token_generator
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.urls import get_resolver
from django.utils import timezone

from cuffless.monitoring.checks import check_patient
from cuffless.people.access import Scope
from cuffless.people.invitations import invite_staff
from cuffless.people.models import Role, Token, User
from cuffless.people.programs import add_program, revoke_program
from cuffless.people.tokens import issue_token
from cuffless.privacy.models import Act, AuditEntry, CohortMember
from cuffless.recordings.pairing import make_code, redeem_code
from cuffless.recordings.receipts import take_in_files
from cuffless.resumable.models import Upload
from cuffless.webhooks.models import Webhook
from estimator import CuffReading
from tests.api.calls import send, upload, url
from tests.factories import START_S, PatientFactory, UserFactory, simulation
from tests.trained import prior_file

NAME, NOTE, SERIAL = "Ottoline Quarrington", "Began amlodipine", "SERIAL-0451"
RECORD_NUMBER = "MRN-7391"
_WRITE = re.compile(r'(?:INSERT(?: OR \w+)? INTO|UPDATE|DELETE FROM) "?(\w+)')
# Even a refused request may write to these.
_BOOKKEEPING = re.compile("django_session|people_counter|privacy_audit.*")


def url_table(patterns=None, prefix=""):
    """Each route's view. Of two with the same pattern, the first answers."""
    table = {}
    for each in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + str(each.pattern)
        table = (
            url_table(each.url_patterns, route) if hasattr(each, "url_patterns") else {route: each.callback}
        ) | table
    return table


@dataclass
class Reply:
    status: int
    headers: dict
    text: str
    tables_written: set
    # The new audit entries, where the request wrote or showed something. Each is an action and the patients' ids.
    entries: list


class World:
    def __init__(self, api_as, worker):
        self.patient = patient = PatientFactory(name=NAME, record_number=RECORD_NUMBER, simulated=True)
        self.neighbour = PatientFactory(clinic=patient.clinic)
        self.users = self._people()
        self.ids = self._data(api_as, worker)
        self.tokens = {name: issue_token(user=user)[1] for name, user in self.users.items()} | self._programs()
        self._cookies = {name: _cookie(user) for name, user in self.users.items() if user.role != Role.DEVICE}
        User.objects.filter(id=self.users["deactivated"].id).update(is_active=False)
        Token.objects.update(first_used_at=timezone.now())  # Or a phone's first request would be a write.
        self.ids |= self._secrets()
        self._client = Client(raise_request_exception=False)

    def ask(self, caller, method, path, body=None, headers=None):
        """A page gets the caller's cookie and the API their token. A phone or program sends its token to both."""
        in_api, headers = path.startswith("/api/"), {"Tus-Resumable": "1.0.0", **(headers or {})}
        by_token = in_api or caller not in self._cookies
        if caller == "wrong_kind_of_login":
            caller, by_token = "admin", not in_api
        self._client.cookies.clear()
        if caller != "anonymous" and by_token:
            headers["Authorization"] = f"Bearer {self.tokens[caller]}"
        elif caller != "anonymous":
            self._client.cookies["sessionid"] = self._cookies[caller]
        written, changes, began = set(), [], timezone.now()

        def watch(execute, sql, *rest):
            result = execute(sql, *rest)
            if (table := _WRITE.match(sql)) and not _BOOKKEEPING.fullmatch(table[1]) and rest[-1]["cursor"].rowcount:
                written.add(table[1])
            if table and table[1] == AuditEntry._meta.db_table and Act.CHANGE in rest[0]:
                changes.append(sql)
            return result

        with transaction.atomic(), connection.execute_wrapper(watch):
            response = self._send(method, path, body or {}, headers)
            text = _text(response.getvalue())
            entries = _entries_since(began) if written or NAME in text or changes else []
            transaction.set_rollback(True)
        return Reply(response.status_code, dict(response.headers), text, written, entries)

    def _send(self, method, path, body, headers):
        if method == "POST" and path.endswith("/_search"):
            return self._client.post(path, "_count=50", "application/x-www-form-urlencoded", headers=headers)
        has_file = any(hasattr(value, "read") for value in body.values())
        if method == "POST" and (has_file or not path.startswith("/api/")):
            return self._client.post(path, body, headers=headers)
        data = "" if method in ("GET", "HEAD", "OPTIONS") else json.dumps(body, default=str)
        return self._client.generic(method, path, data, "application/json", headers=headers)

    def _people(self):
        clinic, elsewhere = self.patient.clinic, PatientFactory().clinic
        users = {
            "patient": self.patient.user,
            "clinician": UserFactory(clinic=clinic),
            "admin": UserFactory(clinic=clinic, role=Role.ADMIN),
            "other_patient": self.neighbour.user,
            "colleague": UserFactory(clinic=clinic),
            "other_clinics_clinician": UserFactory(clinic=elsewhere),
            "other_clinics_admin": UserFactory(clinic=elsewhere, role=Role.ADMIN),
            "moved_clinician": UserFactory(clinic=elsewhere),
            "deactivated": UserFactory(clinic=clinic, role=Role.ADMIN),
            "superuser": UserFactory(role="", clinic=None, is_superuser=True),
            "no_clinic": UserFactory(role="", clinic=None),
        }
        self.patient.clinicians.add(users["clinician"], users["moved_clinician"])
        self.neighbour.clinicians.add(users["colleague"])
        for name, patient, serial in ("phone", self.patient, SERIAL), ("other_phone", self.neighbour, "2"):
            code = make_code(by=patient.user, patient=patient)[1]
            users[name] = redeem_code(code=code, device={"kind": "patch", "serial": serial})[0].token.user
        return users

    def _programs(self):
        """Each program's secret."""
        admin = self.users["admin"]
        made = {f"program_{each}": add_program(by=admin, name=each, scopes=[each]) for each in Scope.values}
        for name, by in ("revoked_program", admin), ("other_clinics_program", self.users["other_clinics_admin"]):
            made[name] = add_program(by=by, name=name, scopes=Scope.values)
        revoke_program(by=admin, program_id=made["revoked_program"][0].user_id)
        return {name: secret for name, (_, secret) in made.items()}

    def _data(self, api_as, worker):
        patient, session, now = self.patient, simulation(), timezone.now()
        clinician, admin, device = api_as(self.users["clinician"]), api_as(self.users["admin"]), patient.devices.get()

        def made(client, path, **body):
            return client.post(path, body, format="json").json()["id"]

        session_id = upload(clinician, patient, session, device=device.id).json()["id"]
        send(clinician, patient, session.reading(START_S + 70), session.reading(START_S + 170))
        send(clinician, patient, CuffReading(now.timestamp() - 60, 200, 110))
        export = SimpleUploadedFile("cuff.csv", b"time,sbp,dbp\n2025-06-01 08:00,120,80\n")
        import_id = clinician.post(url(patient, "cuff-readings"), {"file": export}).json()["import_id"]
        unclear = SimpleUploadedFile("unclear.csv", b"time,sbp,dbp\n04/05/2025 08:00,120,80\n")
        (receipt,) = take_in_files(by=patient.user, patient=patient, files=[unclear], tz="UTC")
        worker.run()
        admin.post(url(patient, "calibrations"), {"reason": "To be undone", "method": "hold"}, format="json")
        run_id = made(admin, "/api/v1/recalibrations", preview=True)
        worker.run()
        check_patient(patient.id)
        # It is paused, so nothing is sent.
        webhook = Webhook.objects.create(clinic=patient.clinic, url="http://127.0.0.1/", paused=True, secret="whsec_")
        delivery = webhook.deliveries.create(patient=patient, type="alert.opened", body="{}", status="failed")
        ids = {
            "webhook_id": webhook.id,
            "delivery_id": delivery.id,
            "patient_id": patient.id,
            "user_id": patient.user.id,
            "device_id": device.id,
            "session_id": session_id,
            "live_id": made(clinician, url(patient, "live-sessions")),
            "reading_id": patient.readings.earliest("time").id,
            "import_id": import_id,
            "receipt_id": receipt.id,
            "alert_id": patient.alerts.first().id,
            "pairing_id": patient.pairings.get().id,
            "upload_id": Upload.objects.create(patient=patient, length=1, expires_at=now + timedelta(days=1)).id,
            "note_id": made(clinician, url(patient, "notes"), date="2025-06-15", text=NOTE),
            "request_id": made(clinician, url(patient, "recalibration-requests"), reason="A new strap"),
            "run_id": run_id,
            "model_id": admin.post("/api/v1/models", {"file": prior_file()}).json()["id"],
            "learning_id": made(admin, "/api/v1/learnings", device_kind="patch", simulated=True),
            "entry_id": AuditEntry.objects.filter(patient_id=patient.id).first().id,
        }
        return {name: str(value) for name, value in ids.items()}

    def _secrets(self):
        invitation, secret = invite_staff(by=self.users["admin"], name="Newcomer", role=Role.CLINICIAN)
        user = self.users["no_clinic"]
        user.refresh_from_db()
        return {
            "invitation_id": str(invitation.id),
            "token_id": str(issue_token(user=self.users["clinician"])[0].id),
            "program_id": str(add_program(by=self.users["admin"], name="Spare", scopes=["read"])[0].user_id),
            "secret": secret,
            "uidb64": urlsafe_b64encode(str(user.id).encode()).decode().rstrip("="),
            "token": default_token_generator.make_token(user),
        }


def _entries_since(began):
    def patients(entry):
        members = CohortMember.objects.filter(cohort=entry.cohort).values_list("patient_id", flat=True)
        return set(members) if entry.cohort else {entry.patient_id} - {None}

    return [(each.action, patients(each)) for each in AuditEntry.objects.filter(at__gte=began)]


def _text(content):
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
    return content.decode(errors="replace")


def _cookie(user):
    client = Client()
    client.force_login(user)
    return client.cookies["sessionid"].value
