"""Accuracy from the stored sums, against a calculation from each score and window."""

from dataclasses import asdict
from datetime import timedelta
from importlib import import_module
from types import SimpleNamespace
from uuid import uuid4

import numpy as np
import pytest
from django.apps import apps
from django.db import connection

import estimator
from cuffless.calibration.models import Calibration, Estimate, Score, ScoreBlock, Subtally
from cuffless.calibration.score_blocks import block_start
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.calibration.scores import PAIRS
from cuffless.core.times import EARLIEST, LATEST, to_datetime
from cuffless.people.access import visible_patients
from cuffless.people.patients import locked
from cuffless.pipeline.recalibration import recalibrate
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.privacy.erasure import erase_patient
from cuffless.recordings.analysis import Analysed, store_results
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.corrections import delete_reading, delete_session, exclude_reading
from cuffless.recordings.devices import change_device
from cuffless.recordings.merging import merge_devices
from cuffless.recordings.models import CuffReading, Session
from cuffless.recordings.readings import add_readings
from cuffless.recordings.setups import setup_for
from cuffless.trends.accuracy import accuracy_of
from cuffless.trends.models import Wear, WearTotal
from tests.estimator.people import DAY_S, START_S, windows
from tests.factories import DeviceFactory, PatientFactory
from tests.features import measure, true_sbp
from tests.platform.trends import wear as plain

# Twelve minutes before a midnight at which a block of scores ends.
EVE_S = block_start(to_datetime(START_S + 40 * DAY_S)).timestamp() - 720 - START_S
STATUSES = ["ok"] * 10 + ["poor_ppg"] * 3 + ["no_signal"] * 2 + ["ok"] * 21 + ["poor_ecg"] * 4
SPANS = [(None, None), (-DAY_S, None), (300.25, None), (290, 440), (None, 720), (905, DAY_S + 1100), (1080.2, DAY_S)]
FILTERS = [{}, {"method": "adaptive"}, {"method": "hold"}, {"device_kind": "patch"}, {"role": "reference"}]
FILTERS += [{"method": "adaptive", "device_kind": "ring", "role": "calibration"}]


def wear(patient, from_s, device, statuses=STATUSES):
    end_s = EVE_S + from_s + 30 * np.arange(1, len(statuses) + 1)
    good = np.equal(statuses, "ok")
    seen = windows(end_s, status=statuses, quality=good, ptt_ms=np.float32(330 - 1.2 * (true_sbp(end_s) - 125)))
    with locked(patient.id):
        details = {"fingerprint": uuid4().hex, "time_zone": patient.time_zone, "status": "done"}
        session = Session.objects.create(patient=patient, setup=setup_for(patient, device), **details)
        store_results(session, Analysed(feature_blocks(session, seen), [], []))
        reconcile_patient(patient.id)
    return session


def window_rows(patients):
    methods = {(each.patient_id, each.version): each.method for each in Calibration.objects.all()}
    rows = list(Estimate.objects.filter(patient__in=patients).select_related("session__setup__device"))
    for row in rows:
        row.method, row.kind = methods.get((row.patient_id, row.calibration_version)), row.session.setup.device_kind
    return rows


def narrowed(rows, device_kind, method):
    rows = [row for row in rows if device_kind in (None, row.kind)]
    served = {row.session_id for row in rows if row.method == method}
    return [row for row in rows if method in (None, row.method) or (not row.method and row.session_id in served)]


def direct(scores, rows, readings, start, end, device_kind=None, method=None, role=None):
    best = {
        (each.patient_id.int, each.time, each.cuff_sbp, each.cuff_dbp): each
        for each in sorted(scores, key=lambda each: (each.anchor.quality, each.sbp, each.dbp))
        if start <= each.time < end
        and device_kind in (None, each.anchor.setup.device_kind)
        and method in (None, each.calibration.method)
        and role in (None, each.anchor.reading.role)
    }.values()
    person = np.unique([str(each.patient_id) for each in best], return_inverse=True)[1]
    table = np.array([[each.time.timestamp() // 1, each.age_s, *map(vars(each).get, PAIRS)] for each in best])
    time_s, age_s, *pairs = table.reshape(-1, 2 + len(PAIRS)).T
    figures = estimator.summarise_accuracy(
        estimator.ScoreTable(person, time_s, age_s, *np.reshape(pairs, (6, 2, -1)).swapaxes(1, 2))
    )
    readings = [each for each in readings if start <= each.time < end and role in (None, each.role)]
    counted = [
        (row, int(row.end.timestamp()) - int(row.start.timestamp()))
        for row in narrowed([row for row in rows if start <= row.start < end], device_kind, method)
        if not role or any(each.patient_id == row.patient_id for each in readings)
    ]
    excluded = [each for each in readings if each.excluded_at]
    if device_kind or method:
        own = narrowed(rows, device_kind, method)
        excluded = [each for each in excluded if any(in_last_minute(row, each) for row in own)]
    return asdict(figures) | {
        "simulated": any(each.patient.simulated for each in best),
        "excluded": len(excluded),
        "coverage": {
            "worn_s": sum(seconds for row, seconds in counted if row.status != "no_signal"),
            "estimated_s": sum(seconds for row, seconds in counted if row.sbp and row.method),
        },
    }


def in_last_minute(row, reading):
    began = reading.time - timedelta(seconds=estimator.READING_SPAN_S)
    return row.patient_id == reading.patient_id and row.start < reading.time and row.end > began


def flat(value, path=""):
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, part in parts for key, leaf in flat(part, f"{path}/{name}").items()}


def check(user, every=1):
    """Holds each of so many selections against the rows."""
    patients = visible_patients(user)
    joined = "anchor__setup__device", "anchor__reading", "calibration", "patient"
    scores = list(Score.objects.filter(patient__in=patients).select_related(*joined))
    rows, readings = window_rows(patients), list(CuffReading.objects.filter(patient__in=patients))
    for (from_s, to_s), filters in [(span, each) for span in SPANS for each in FILTERS][::every]:
        start = EARLIEST if from_s is None else to_datetime(START_S + EVE_S + from_s)
        end = LATEST if to_s is None else to_datetime(START_S + EVE_S + to_s)
        wanted = flat(direct(scores, rows, readings, start, end, **filters))
        found = flat(asdict(accuracy_of(patients, ScoreFilter(start=start, end=end, **filters))))
        assert found == pytest.approx(wanted, abs=1e-6), (from_s, to_s, filters)


def test_every_selection_equals_the_rows_through_all_that_can_happen(patient, clinician, clinic_admin, worker):
    zones = "Asia/Kathmandu", "America/St_Johns", "Pacific/Kiritimati", "UTC"
    people = [patient, *(PatientFactory(clinic=patient.clinic, time_zone=it, simulated=it == "UTC") for it in zones)]
    people[1].clinicians.add(clinician)
    devices = [DeviceFactory(patient=each, kind=("patch", "ring")[at % 2]) for at, each in enumerate(people)]
    for at, (each, device) in enumerate(zip(people, devices, strict=True)):
        measure(each, *(EVE_S + after_s for after_s in (120, 290, 720, DAY_S + 240)), offset_mmhg=7 * at)
        wear(each, 0.25 * at, device)
        last = wear(each, DAY_S, device)
    # A second device has half of each of two readings' minutes.
    spare = DeviceFactory(patient=patient, kind="ring")
    wear(patient, -600, spare, ["ok"] * 4)
    wear(patient, 300, spare, ["ok"] * 5)
    measure(patient, EVE_S - 500, EVE_S + 330, EVE_S + 480)
    reference = estimator.CuffReading(START_S + EVE_S + 900.5, 150, 95, role="reference")
    for each in people[:2]:
        add_readings(by=each.user, patient=each, readings=[reference])
    worker.run()
    assert Subtally.objects.filter(has_outranked=True).exists()
    for each in people[:3]:
        recalibrate(by=clinic_admin, patient=each, reason="A trial", method="hold")
        measure(each, EVE_S + DAY_S + 600)
    exclude_reading(by=clinic_admin, reading=people[3].readings.order_by("time")[2], reason="Talking")
    worker.run()
    assert Wear.objects.filter(session__in=Wear.objects.filter(method="hold").values("session"), method="adaptive")
    check(clinic_admin)
    check(clinician, every=5)

    for model, migration in (
        (Wear, "trends.migrations.0008_wear"),
        (ScoreBlock, "calibration.migrations.0008_score_blocks"),
        (Subtally, "calibration.migrations.0009_subtallies"),
    ):
        model.objects.all().delete()
        import_module(f"cuffless.{migration}")._fill(apps, SimpleNamespace(connection=connection))
    WearTotal.objects.all().delete()
    connection.cursor().execute(import_module("cuffless.trends.migrations.0009_wear_totals")._FILL)
    check(clinic_admin)

    measure(people[1], EVE_S + 200, offset_mmhg=-30)
    recalibrate(by=clinic_admin, patient=people[2], reason="A mistake", undo=1)
    merge_devices(by=clinic_admin, source=spare, kept=devices[0])
    change_device(by=clinic_admin, device=devices[3], kind="patch")
    delete_session(by=clinic_admin, session=last)
    worker.run()
    delete_reading(by=clinic_admin, reading=people[3].readings.latest("time"))  # It shows before any worker runs.
    check(clinic_admin, every=5)
    worker.run()
    erase_patient(by=clinic_admin, patient=people[1], confirm_name=people[1].name)
    check(clinic_admin, every=5)


def test_a_session_that_grows_and_changes_piece_by_piece_is_stored_as_if_it_came_whole(patient):
    def stored():
        return list(Wear.objects.values_list("first", "last", "worn_s", "estimated_s", "runs"))

    pressures = [(120, 80)] * 40 + ["poor_ppg"] * 25 + ["no_signal"] + [(130, 85)] * 30
    session = plain.wear(patient, "2025-06-01T08:07:10.5", pressures, every_s=30)
    whole, rows = stored(), list(session.estimates.order_by("start"))
    assert whole == [(rows[0].start, rows[-1].start, 95 * 30, 70 * 30, whole[0][-1])]
    session.estimates.all().delete()
    plain.catch_up(patient, rows)
    assert not stored()
    for piece in rows[60:], rows[:10], rows[10:11], rows[11:60]:
        Estimate.objects.bulk_create(piece)
        plain.catch_up(patient, piece)
    assert stored() == whole
