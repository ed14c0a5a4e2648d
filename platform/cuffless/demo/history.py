"""Simulated recordings and readings, sent through the API as a phone would send them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import requests

import estimator
from cuffless.demo.accounts import Login
from cuffless.people.models import Patient
from cuffless.recordings.models import Original, Session, Setup
from cuffless.times import to_datetime
from estimator.inputs import Floats

_RATE_HZ = 125.0
_CUFF_SD_MMHG = 2.5
_READING_EVERY_S = 30 * 60


@dataclass(frozen=True)
class _Course:
    """A usual SBP, and sessions as (hours before the demo was first run, minutes long)."""

    sbp: float
    sessions: tuple[tuple[float, int], ...]


COURSES = {
    "patient": _Course(134, ((5.5, 70), (3.5, 50), (2, 100))),
    "second_patient": _Course(152, ((2, 35), (1, 35))),
    "other_patient": _Course(116, ((1, 35),)),
}


def upload_history(url: str, login: Login) -> None:
    """Send what an earlier run has not. A session's readings go first, so its presence vouches for both."""
    patient, course = Patient.objects.get(user__username=login["username"]), COURSES[login["username"]]
    for number, (hours_ago, minutes) in enumerate(course.sessions, 1):
        name = f"simulated-{number}.csv"
        if not Original.objects.filter(session__patient=patient, name=name).exists():
            start_s = patient.created_at.timestamp() // 600 * 600 - 3600 * hours_ago
            simulation = _simulate(course, start_s, 60 * minutes, seed=number)
            _post(url, login, "cuff-readings", json={"readings": _readings(simulation, seed=number)})
            _post(url, login, "sessions", files={"file": (name, as_csv(simulation.recording))})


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


def _simulate(course: _Course, start_s: float, seconds: float, *, seed: int) -> estimator.Simulation:
    def sbp(time_s: Floats) -> Floats:
        return course.sbp + 11 * np.sin(time_s / 2900) + 5 * np.sin(time_s / 710) + 1.5 * np.sin(time_s / 130)

    def hr_bpm(time_s: Floats) -> Floats:
        return 70 + 0.3 * (sbp(time_s) - course.sbp) + 3 * np.sin(time_s / 430)

    simulation = estimator.simulate(
        seconds=seconds, start_s=start_s, sbp=sbp, hr_bpm=hr_bpm, ecg_rate_hz=_RATE_HZ, ppg_rate_hz=_RATE_HZ, seed=seed
    )
    # The finger sensor slips for a few minutes, so that some windows are withheld.
    assert simulation.recording.ppg
    slipped = simulation.recording.ppg.samples[int(22 * 60 * _RATE_HZ) : int(28 * 60 * _RATE_HZ)]
    slipped[:] = np.random.default_rng(seed).normal(0, 0.3, len(slipped))
    return simulation


def _readings(simulation: estimator.Simulation, *, seed: int) -> list[dict[str, Any]]:
    random, recording = np.random.default_rng(seed), simulation.recording
    exact = map(simulation.reading, np.arange(recording.start_s + 180, recording.end_s, _READING_EVERY_S).tolist())
    return [
        {
            "time": to_datetime(reading.time_s).isoformat(),
            "sbp": round(random.normal(reading.sbp, _CUFF_SD_MMHG)),
            "dbp": round(random.normal(reading.dbp, _CUFF_SD_MMHG)),
        }
        for reading in exact
    ]


def _post(url: str, login: Login, route: str, **body: Any) -> None:
    with requests.Session() as http:
        http.trust_env = False  # A proxy has no business on loopback.
        headers = {"Authorization": f"Bearer {login['token']}"}
        address = f"{url}/api/v1/patients/{login['patient_id']}/{route}"
        http.post(address, headers=headers, timeout=120, **body).raise_for_status()
