"""Simulated recordings and readings, sent through the API as a phone would send them."""

import io
import zipfile
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import requests

import estimator
from cuffless.demo.accounts import Login, patient_of
from cuffless.demo.cases import Case, Diary
from cuffless.demo.diary import DRUG_DAYS, home_readings
from cuffless.demo.wearer import Wearer
from cuffless.demo.whole_days import WholeDays
from cuffless.exports.edf_file import write_edf
from cuffless.exports.signals import align
from cuffless.monitoring.models import MeasuringPlan
from cuffless.monitoring.plans import set_plan
from cuffless.people.models import Patient, User
from cuffless.recordings.files import working_folder
from cuffless.recordings.models import Original, Session, Setup
from cuffless.review.notes import add_note

_ZIP, _CSV = "simulated-month.zip", "simulated-half-hour.csv"


def upload_history(url: str, login: Login, case: Case) -> None:
    """Upload a case's readings and recordings, unless an earlier run has.

    The zip goes last, so its presence vouches for everything.
    """
    patient = patient_of(case)
    if case.diary:
        _keep_diary(f"{url}/api/v1/patients/{patient.id}", login, patient, case, case.diary)
        return
    if Original.objects.filter(session__patient=patient, name=_ZIP).exists():
        return
    offset = patient.created_at.astimezone(patient.zone).utcoffset()
    wearer = Wearer(case, patient.created_at.timestamp() // 600 * 600, offset.total_seconds() if offset else 0)
    address = f"{url}/api/v1/patients/{patient.id}"
    if readings := wearer.readings():
        _post(f"{address}/cuff-readings", login, json={"readings": readings})
    if case.long_session:
        _post(f"{address}/sessions", login, files={"file": (_CSV, as_csv(wearer.long_session()))})
    spots_until_s = wearer.now_s
    if case.whole_days:
        spots_until_s = (days := WholeDays(wearer)).start_s
        for recording in days.recordings():
            _post(f"{address}/sessions", login, files={"file": _edf_file(recording, patient.zone)})
    # All at once: a first week that arrived alone would raise an alert for no data.
    _post(f"{address}/sessions", login, files={"file": (_ZIP, _zip(wearer.spots(spots_until_s)))})


def _keep_diary(address: str, login: Login, patient: Patient, case: Case, diary: Diary) -> None:
    """Give a patient who has only a cuff their readings, any note on their drug, and last their plan."""
    if MeasuringPlan.objects.filter(patient=patient).exists():
        return
    now, clinician = patient.created_at.astimezone(patient.zone), User.objects.get(username=case.clinician)
    _post(f"{address}/cuff-readings", login, json={"readings": home_readings(case, diary, now)})
    if diary.drug_mmhg:
        add_note(by=clinician, patient=patient, date=now.date() - timedelta(days=DRUG_DAYS), text="Began amlodipine")
    set_plan(by=clinician, patient=patient, first_day=now.date() - timedelta(days=5))


def is_pending() -> bool:
    simulated = {"patient__simulated": True, "due_at__isnull": False}
    return Session.objects.filter(**simulated).exists() or Setup.objects.filter(**simulated).exists()


def as_csv(recording: estimator.Recording) -> bytes:
    """A recording whose signals share their rate and start, as a plain CSV."""
    ecg, ppg = recording.ecg, recording.ppg
    assert ecg
    assert ppg
    table = np.column_stack([ecg.start_s + np.arange(len(ecg.samples)) / ecg.rate_hz, ecg.samples, ppg.samples])
    return b"timestamp,ecg,ppg\n" + b"%.6f,%.3f,%.3f\n" * len(table) % tuple(table.ravel().tolist())


def _edf_file(recording: estimator.Recording, zone: ZoneInfo) -> tuple[str, bytes]:
    aligned = align(recording, zone)
    with working_folder() as folder:
        path = Path(folder, f"simulated-{aligned.start.date()}.edf")
        write_edf(path, aligned, [])
        return path.name, path.read_bytes()


def _zip(recordings: Iterable[estimator.Recording]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for number, recording in enumerate(recordings, 1):
            archive.writestr(f"simulated-{number:03}.csv", as_csv(recording))
    return buffer.getvalue()


def _post(address: str, login: Login, **body: Any) -> None:
    with requests.Session() as http:
        http.trust_env = False  # A proxy has no business on loopback.
        headers = {"Authorization": f"Bearer {login['token']}"}
        http.post(address, headers=headers, timeout=120, **body).raise_for_status()
