"""Sessions made of stored features alone, for tests and benchmarks that need days of wear and no waveforms."""

from uuid import uuid4

import numpy as np

from cuffless.people.patients import locked
from cuffless.pipeline.reconcile import reconcile
from cuffless.recordings.analysis import Analysed, store_results
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.readings import add_readings
from cuffless.recordings.setups import setup_for
from estimator import CuffReading
from tests.estimator.people import DAY_S, START_S, windows


def true_sbp(at_s):
    return 125 + 10 * np.sin(2 * np.pi * at_s / (0.7 * DAY_S))


def wear(patient, from_s, seconds, *, device=None):
    """A session from so long after the start, reconciled as a worker would."""
    setup = setup_for(patient, device)
    end_s = from_s + 30 * np.arange(1, seconds // 30 + 1)
    seen = windows(end_s, ptt_ms=np.float32(330 - 1.2 * (true_sbp(end_s) - 125)))
    with locked(patient.id):
        session = Session.objects.create(
            patient=patient, setup=setup, fingerprint=uuid4().hex, time_zone="UTC", status=SessionStatus.DONE
        )
        store_results(session, Analysed(feature_blocks(session, seen), [], []))
        reconcile(setup=setup)


def measure(patient, *at_s, offset_mmhg=0.0):
    """Cuff readings at these times after the start, which are left to a worker."""
    sbp = {each: round(true_sbp(each) + offset_mmhg) for each in at_s}
    readings = [CuffReading(START_S + each, value, value // 2 + 18) for each, value in sbp.items()]
    add_readings(by=patient.user, patient=patient, readings=readings)


def daily(patient, days, *, offset_mmhg=0.0, device=None):
    """On each of these days, two minutes of wear with a reading at their end."""
    for day in days:
        wear(patient, day * DAY_S, 120, device=device)
    measure(patient, *(day * DAY_S + 120 for day in days), offset_mmhg=offset_mmhg)
