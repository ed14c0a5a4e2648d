"""Estimates with chosen values, stored as the pipeline would store them."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

from cuffless.calibration.models import Estimate
from cuffless.changes.feed import estimates_changed
from cuffless.recordings.models import Session, Setup
from cuffless.trends.rollups import refresh_rollups

DAY = [(130, 80)] * 64
NIGHT = [(110, 65)] * 32
# From midnight: 28 quarters of night, 64 of day and 4 of night.
DIPPER = NIGHT[:28] + DAY + NIGHT[:4]


def moment(clock, zone="Europe/Rome"):
    return datetime.fromisoformat(clock).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)


def wear(patient, clock, pressures, *, zone="Europe/Rome", every_s=900):
    """A session with a 30 s window every so often from this local time: (SBP, DBP), or the status of a withheld one."""
    setup = Setup.objects.get_or_create(patient=patient, device=None)[0]
    session = Session.objects.create(patient=patient, setup=setup, fingerprint=uuid4(), time_zone=zone, status="done")
    rows = []
    for number, each in enumerate(pressures):
        start = moment(clock, zone) + timedelta(seconds=every_s * number)
        values = {"status": each} if isinstance(each, str) else {"status": "ok", "sbp": each[0], "dbp": each[1]}
        span = {"start": start, "end": start + timedelta(seconds=30)}
        rows.append(Estimate(patient=patient, session=session, calibration_version=1, hr_bpm=60, **span, **values))
    Estimate.objects.bulk_create(rows)
    catch_up(patient, rows)
    return session


def catch_up(patient, rows):
    estimates_changed(patient_id=patient.id, start=rows[0].start, end=rows[-1].end)
    refresh_rollups(patient.id)
