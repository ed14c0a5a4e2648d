"""Patients whose devices respond as the invented cohorts' sensors do, stored as features alone."""

from dataclasses import asdict, replace
from functools import cache
from uuid import uuid4

import numpy as np
from django.utils import timezone

from cuffless.learning.models import Learning
from cuffless.people.patients import locked
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.recordings.analysis import Analysed, store_results
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.readings import add_readings
from cuffless.recordings.setups import setup_for
from estimator.research import learn_sensor
from tests.estimator.cohorts import cohort
from tests.estimator.people import HOUR_S, START_S, windows
from tests.factories import DeviceFactory, PatientFactory

KIND = "patch"


def ending(anchors, after_s):
    """The same anchors, with the last so long after now."""
    by_s = round(timezone.now().timestamp() + after_s) - anchors[-1].reading.time_s
    return [replace(each, reading=replace(each.reading, time_s=each.reading.time_s + by_s)) for each in anchors]


def record(device, anchors, *, readings=True):
    """One session with a minute of wear before each anchor's reading, and those readings."""
    patient, setup = device.patient, setup_for(device.patient, device)
    end_s = np.ravel([[each.reading.time_s - 30, each.reading.time_s] for each in anchors]) - START_S
    seen = windows(
        end_s, **{name: np.repeat([each.features[name] for each in anchors], 2) for name in anchors[0].features}
    )
    with locked(patient.id):
        if readings:
            add_readings(by=patient.user, patient=patient, readings=[each.reading for each in anchors])
        session = Session.objects.create(
            patient=patient, setup=setup, fingerprint=uuid4().hex, time_zone="UTC", status=SessionStatus.DONE
        )
        store_results(session, Analysed(feature_blocks(session, seen), [], []))
        reconcile_patient(patient.id)
    return session


def enrol(clinic, anchors, kind=KIND, **details):
    """A new patient's device, with these anchors up to an hour ago."""
    device = DeviceFactory(patient=PatientFactory(clinic=clinic, **details), kind=kind)
    record(device, ending(anchors, -HOUR_S))
    return device


@cache
def learned():
    return learn_sensor(cohort("twice", people=10, readings=6))


def finished_learning(admin, **fields):
    """A learning that has just ended. Every test shares its numbers, which take a while to learn."""
    now, found = timezone.now(), learned()
    outcome = {"recommended": True, "reason": found.reason, "comparison": asdict(found.comparison)}
    fields = {"device_kind": KIND, "simulated": False, "status": "done", "finished_at": now, **outcome, **fields}
    result = found.model | {"learned_until": now.isoformat()}
    return Learning.objects.create(clinic=admin.clinic, requested_by=admin, created_at=now, result=result, **fields)
