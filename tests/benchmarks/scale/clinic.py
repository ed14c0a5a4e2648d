"""One clinic with 30 days of history. Eight patients go through the platform, and SQL copies them."""

import sys
from datetime import timedelta
from unittest.mock import patch
from uuid import uuid4

import numpy as np
from django.apps import apps
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.utils import timezone

import estimator
from cuffless.calibration.models import Calibration, Estimate
from cuffless.people.models import Clinic, Patient, Role, User
from cuffless.people.patients import locked
from cuffless.recordings.analysis import Analysed, store_results
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.models import Device, Session, SessionStatus, Setup
from cuffless.recordings.readings import add_readings
from tests.benchmarks.scale.moved import exclude_reading, reconcile_patient

DAYS, DAY_S, WINDOW_S = 30, 86_400, 30
CONTINUOUS, PART_TIME = "Continuous", "Part-time"
# Of every 50 patients one wears the sensors all day, and seven of each of these for 282 windows a day.
_USUAL_SBP = 108, 116, 122, 127, 133, 141, 152
_PART_TIME_WINDOWS = 282
DEVICE_KIND, METHOD = "shimmer3", estimator.DEFAULT_METHOD
# By their usual SBP, those who have another device or method, and those of whom a reading is set aside.
_OTHER_KINDS, _OTHER_METHODS, _WITH_EXCLUSION = {116: "sensortile"}, {141: "hold"}, 127
# After the first ten minutes, about one window in twenty is lost, so many at a time.
_LOST_SHARE, _LOST_TOGETHER, _CLEAN_AT_FIRST = 0.05, 4, 20
_READINGS_AFTER_S = 0, 3 * 3600, 11 * 3600, 11 * 3600 + 120
_APPS = "changes", "recordings", "calibration", "trends", "monitoring"
_ID_STEP = 1_000_000


def is_built():
    return User.objects.filter(username="admin").exists()


def build(size):
    if Clinic.objects.exists():
        sys.exit("An earlier build was cut off. Run `build --anew`.")
    clinic = Clinic.objects.create(name="Scale")
    clinician = User.objects.create(username="clinician", clinic=clinic, role=Role.CLINICIAN)
    with patch("cuffless.celery.app.send_task"):
        _live_a_month(clinician, CONTINUOUS, 125, DAY_S // WINDOW_S)
        for sbp in _USUAL_SBP:
            _live_a_month(clinician, PART_TIME, sbp, _PART_TIME_WINDOWS)
    _multiply(clinician, size)


def _multiply(clinician, size):
    for patient in list(Patient.objects.all()):
        _copy(patient, size // 50 * (1 if patient.name == CONTINUOUS else 7) - 1)
        print(f"{Patient.objects.count()} of {size} patients", flush=True)
    clinician.patients_in_care.set(Patient.objects.all())
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), list(owned_models())):
            cursor.execute(statement)
        cursor.execute("VACUUM ANALYZE")
    User.objects.create(username="admin", clinic=clinician.clinic, role=Role.ADMIN)


def _live_a_month(clinician, name, usual_sbp, windows_a_day):
    """A session with a cuff reading each day, until half a day ago. Part-time wearers take three more without it."""
    patient = Patient.objects.create(clinic=clinician.clinic, name=name, time_zone="Europe/Rome", simulated=True)
    patient.clinicians.add(clinician)
    device = Device.objects.create(patient=patient, kind=_OTHER_KINDS.get(usual_sbp, DEVICE_KIND), serial="1")
    setup = Setup.objects.create(patient=patient, device=device, method=_OTHER_METHODS.get(usual_sbp, METHOD))
    random = np.random.default_rng(usual_sbp)
    resting = estimator.analyse(estimator.simulate(seconds=90, sbp=usual_sbp).recording).windows.take([1])
    first_s = (timezone.now() - timedelta(days=DAYS + 0.5)).timestamp() // 3600 * 3600
    for day in range(DAYS):
        start_s = first_s + day * DAY_S + WINDOW_S * np.arange(windows_a_day)
        rise = 10 * np.sin(2 * np.pi * start_s / (0.7 * DAY_S))
        sbp = round(usual_sbp + rise[9] + random.normal(0, 4))
        times_s = start_s[10] + np.array([0] if name == CONTINUOUS else _READINGS_AFTER_S)
        readings = [estimator.CuffReading(each, sbp, sbp // 2 + 18) for each in times_s]
        add_readings(by=clinician, patient=patient, readings=readings)
        with locked(patient.id):
            details = {"fingerprint": uuid4().hex, "time_zone": patient.time_zone, "status": SessionStatus.DONE}
            session = Session.objects.create(patient=patient, setup=setup, **details)
            store_results(session, Analysed(feature_blocks(session, _windows(resting, start_s, rise, random)), [], []))
            reconcile_patient(patient.id)
    if usual_sbp == _WITH_EXCLUSION:
        reading = patient.readings.filter(anchors__isnull=False).latest("time")
        exclude_reading(by=clinician, reading=reading, reason="Talking")
        reconcile_patient(patient.id)
    return patient


def _windows(resting, start_s, rise_mmhg, random):
    """Noisy, so that they compress no better than real ones."""
    count = len(start_s)
    features = {name: value * random.normal(1, 0.005, count) for name, value in resting.features.items()}
    features["ptt_ms"] -= 1.2 * rise_mmhg
    features = {name: column.astype(np.float32).astype(float) for name, column in features.items()}
    lost = np.repeat(random.random(count) < _LOST_SHARE, _LOST_TOGETHER)[:count] & (np.arange(count) >= _CLEAN_AT_FIRST)
    features = {name: np.where(lost, np.nan, column) for name, column in features.items()}
    status = np.where(lost, "poor_ppg", "ok").astype(object)
    return estimator.Windows(start_s, start_s + WINDOW_S, status, 1.0 - lost, features)


def owned_models():
    """The models whose rows belong to a patient, each with the way to them."""
    found = {Patient: "pk"}
    for model in (model for app in _APPS for model in apps.get_app_config(app).get_models()):
        names = {field.name for field in model._meta.fields}
        if ways := [
            f"{via}__patient".removeprefix("patient__") for via in ("patient", "setup", "session") if via in names
        ]:
            found[model] = ways[0]
    return found


@transaction.atomic
def _copy(patient, copies):
    """Rows lie in order of arrival, and so mixed with those of other patients, as in a real clinic."""
    with connection.cursor() as cursor:
        # The copies are as consistent as the original, and checking their foreign keys would take most of the time.
        cursor.execute("SET LOCAL session_replication_role = replica; SET LOCAL work_mem = '256MB'")
        for model, way in owned_models().items():
            rows = model.objects.filter(**{way: patient.pk})
            if model is Estimate:
                for session in patient.sessions.order_by("start"):
                    _insert(cursor, rows.filter(session=session), copies, order="n, start")
            else:
                _insert(cursor, rows, copies, order=model._meta.pk.column)


def _insert(cursor, rows, copies, order):
    meta = rows.model._meta
    fields = [field for field in meta.concrete_fields if field is not meta.auto_field or meta.related_objects]
    source, parameters = rows.query.sql_with_params()
    cursor.execute(
        f"INSERT INTO {meta.db_table} ({', '.join(connection.ops.quote_name(field.column) for field in fields)}) "
        f"SELECT {', '.join(map(_copied, fields))} FROM ({source}) t, generate_series(1, %s) n ORDER BY {order}",
        [*parameters, copies],
    )


def _copied(field):
    """SQL for a field of copy `n`. Each id of the patient's gives another, in the same way wherever it stands."""
    column = f't."{field.column}"'
    if field is Calibration._meta.get_field("readings"):
        return f"(SELECT jsonb_agg(md5(one || n)::uuid) FROM jsonb_array_elements_text({column}) one)"
    if field is Patient._meta.get_field("name"):
        return f"{column} || ' ' || left(md5(t.id::text || n), 6)"
    if field.is_relation and field.related_model not in owned_models():
        return column
    while field.is_relation:
        field = field.target_field
    if isinstance(field, models.UUIDField):
        return f"md5({column}::text || n)::uuid"
    return f"{column} + n * {_ID_STEP}" if field.primary_key else column
