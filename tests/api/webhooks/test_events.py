"""Which events arise, by each path, and what they hold."""

from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.monitoring.checks import check_patient
from cuffless.pipeline import reprocess
from cuffless.recordings.readings import add_readings
from cuffless.webhooks import tasks
from cuffless.webhooks.models import WebhookDelivery
from estimator import CuffReading
from tests.api.calls import send, upload, url
from tests.factories import START_S, PatientFactory, simulation


def severe(minutes_ago=5, sbp=203):
    return CuffReading(round(timezone.now().timestamp()) - 60 * minutes_ago, sbp, 117)


def export(rows):
    lines = (f"{timezone.now() - timedelta(days=60, hours=each):%Y-%m-%dT%H:%M}Z,120,80\n" for each in range(rows))
    return SimpleUploadedFile("cuff.csv", ("time,sbp,dbp\n" + "".join(lines)).encode())


def test_an_alert_is_told_at_each_turn_with_ids_alone(hook, api, admin_api, patient):
    send(api, patient, severe())
    events, reading, alert = dict(hook.events()), patient.readings.get(), patient.alerts.get()
    whose, path = {"patient_id": str(patient.id), "simulated": False}, f"/api/v1/alerts/{alert.id}"
    assert events == {
        "reading.added": whose | {"reading_ids": [str(reading.id)]},
        "alert.opened": whose | {"alert_id": str(alert.id)},
    }
    hook.change(events=["alert.opened", "alert.snoozed", "alert.acknowledged", "alert.ended"])
    admin_api.post(f"{path}/snooze", {"until": (timezone.now() + timedelta(hours=1)).isoformat()}, format="json")
    admin_api.delete(f"{path}/snooze")
    assert hook.types() == ["alert.snoozed", "alert.opened"]
    send(api, patient, severe(3, 210))
    assert hook.types() == ["alert.opened"]
    for _ in range(2):
        admin_api.post(f"{path}/acknowledge")
        check_patient(patient.id)
    assert hook.types() == ["alert.acknowledged"]
    for each in patient.readings.all():
        admin_api.delete(f"/api/v1/cuff-readings/{each.id}")
    assert hook.types() == ["alert.ended"]


def test_an_alert_that_is_only_put_on_record_is_not_told(hook, api, patient):
    send(api, patient, severe(minutes_ago=20 * 24 * 60))
    assert (hook.types(), patient.alerts.get().status) == (["reading.added"], "ended")


def test_a_reading_is_told_once_as_added_changed_and_deleted(hook, api, admin_api, patient):
    for _ in range(2):
        send(api, patient, CuffReading(START_S, 120, 80))
    path, ids = f"/api/v1/cuff-readings/{patient.readings.get().id}", [str(patient.readings.get().id)]
    assert api.patch(path, {"time": "2025-06-01T08:00:00Z"}, format="json").status_code == 200
    admin_api.post(f"{path}/exclusion", {"reason": "Talking"}, format="json")
    api.delete(path)
    told = [(name, data["reading_ids"]) for name, data in hook.events()]
    assert told == [(f"reading.{what}", ids) for what in ("added", "changed", "changed", "deleted")]


def test_an_import_and_its_undoing_go_in_batches_behind_an_alert(hook, api, patient, worker):
    hook.change(paused=True)
    import_id = api.post(url(patient, "cuff-readings"), {"file": export(1100)}).json()["import_id"]
    ids = sorted(str(each) for each in patient.readings.values_list("id", flat=True))
    send(api, patient, severe())
    assert hook.events() == []
    hook.change(paused=False)
    worker.run()
    assert max(len(each.body) for each in hook.receiver.received) < 20_000
    first, *batches, _ = hook.events()
    assert (first[0], len(batches)) == ("alert.opened", 3)
    assert sorted(each for _, data in batches for each in data["reading_ids"]) == ids
    api.delete(f"/api/v1/cuff-imports/{import_id}")
    names, batches = zip(*hook.events(), strict=True)
    assert names == ("reading.deleted",) * 3
    assert sorted(each for data in batches for each in data["reading_ids"]) == ids


def test_a_session_is_told_when_it_finishes_and_not_when_it_is_reprocessed(hook, api, patient):
    good = upload(api, patient, simulation(seconds=40)).json()["id"]
    bad = api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("bad.csv", b"time,ecg,ppg\n1,x\n")}).json()[
        "id"
    ]
    told = {name: data["session_id"] for name, data in hook.events()}
    assert told == {"session.done": good, "session.failed": bad}
    assert reprocess.mark_for_reprocessing(patient.sessions.all()) == 1
    reprocess.wake_workers()
    assert (hook.events(), reprocess.waiting_sessions().count()) == ([], 0)


def test_what_is_rolled_back_leaves_no_event(hook, patient):
    with transaction.atomic():
        add_readings(by=patient.user, patient=patient, readings=[severe()])
        check_patient(patient.id)
        assert WebhookDelivery.objects.count() == 2
        transaction.set_rollback(True)
    tasks.sweep()
    assert (hook.events(), hook.deliveries()) == ([], [])


def test_another_clinic_tells_nothing_and_pays_one_query(hook, worker):
    other = PatientFactory()
    with CaptureQueriesContext(connection) as queries:
        add_readings(by=other.user, patient=other, readings=[severe()])
    assert sum("webhook" in each["sql"] for each in queries) == 1
    assert hook.events() == []
