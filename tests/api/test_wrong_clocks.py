"""What is dated in the future, or by a clock that was never set, counts nowhere, by whichever way it comes."""

from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from cuffless.monitoring.models import Watch
from devices.ble import encode_bluest
from tests.api.calls import at, refusal, results, session_at, upload, url
from tests.api.test_live import Phone
from tests.api.tus import calls as tus
from tests.devices.ble.radio import cuff_packet, in_batches
from tests.factories import START_S, csv_file, simulation
from tests.pages import Form, words

DAY_S = 86_400
WRONG = {
    "2025-06-16T08:00": "still to come",
    "2025-06-15T09:06": "still to come",
    "2099-03-01T08:00": "still to come",
    "2000-01-03T10:00": "never set",
    "2015-01-01T00:03": "never set",
}


@pytest.mark.parametrize(("clock", "reason"), WRONG.items())
def test_a_reading_is_refused_by_every_way_in_and_holds_no_other_back(life, patient, clock, reason):
    route, wrong = url(patient, "cuff-readings"), {"time": clock, "sbp": 120, "dbp": 80}
    alone = life.api.post(route, wrong, format="json")
    assert (reason in refusal(alone), alone.json()["code"]) == (True, "wrong_clock")
    listed = life.api.post(route, [{"time": at(life.now_s), "sbp": 205, "dbp": 122}, wrong], format="json").json()
    rows = f"time,sbp,dbp\n{clock},120,80\n2025-06-14 08:00,130,80\n".encode()
    filed = life.api.post(route, {"file": SimpleUploadedFile("cuff.csv", rows)}).json()
    for reply in listed, filed:
        (skipped,) = reply["skipped"]
        assert (reply["created"], skipped["line"], skipped["code"]) == (1, 2, "wrong_clock")
        assert reason in skipped["reason"]
    own, real = life.browser(patient.user), patient.readings.get(sbp=205)
    assert reason in refusal(life.api.patch(f"/api/v1/cuff-readings/{real.id}", {"time": clock}, format="json"))
    assert reason in words(Form(own.get("/me"), "Save the reading").send(**wrong))
    assert reason in words(Form(own.get(f"/readings/{real.id}"), "Save the correction").send(time=clock))
    assert reason in words(Form(own.get("/me"), "Upload").send(kind="cuff", file=SimpleUploadedFile("cuff.csv", rows)))
    assert sorted(patient.readings.values_list("sbp", flat=True)) == [130, 205]
    shown = words(own.get("/me"))
    assert "Last cuff reading 205/122" in shown
    assert "Your last cuff reading was very high" in shown


def test_a_slightly_fast_clock_is_believed_but_does_not_outrank_a_later_reading(life, patient):
    life.measure(120, 80, hours_ago=-0.15)
    life.wait(hours=0.05)
    life.measure(205, 122)
    assert "Last cuff reading 205/122" in words(life.browser(patient.user).get("/me"))


@pytest.mark.parametrize("way", ["files", "stated start", "tus"])
@pytest.mark.parametrize("start_s", [START_S + DAY_S, 946_684_900])
def test_a_recording_is_set_aside_with_its_files_until_its_time_is_given(life, patient, worker, way, start_s):
    if way == "tus":
        tus.whole(life.api, patient, csv_file(simulation(start_s, 65)).read())
    elif way == "files":
        upload(life.api, patient, simulation(start_s, 65))
    else:
        rows = csv_file(simulation(0, 65))
        life.api.post(url(patient, "sessions"), {"file": rows, "start": at(start_s)})
    worker.run()
    (session,) = results(life.api, patient, "sessions")
    assert (session["status"], session["code"], patient.estimates.count()) == ("failed", "wrong_clock", 0)
    path = f"/api/v1/sessions/{session['id']}"
    assert "still to come" in refusal(life.api.patch(path, {"start": at(life.now_s + DAY_S)}, format="json"))
    Form(life.browser(patient.user).get("/me"), "Send the answer").send(start="2025-06-15T07:00")
    worker.run()
    assert life.api.get(path).json()["status"] == "done"


def test_one_mistimed_recording_among_several_is_left_out_with_a_warning(life, patient, worker):
    files = [csv_file(simulation(life.now_s + after_s, 65), f"{after_s}.csv") for after_s in (-100, DAY_S)]
    path = session_at(life.api.post(url(patient, "sessions"), {"file": files}))
    worker.run()
    session = life.api.get(path).json()
    assert (session["status"], patient.estimates.count()) == ("done", 2)
    assert any(each.startswith("86400.csv is set aside: 2025-06-16") for each in session["warnings"])


def test_a_phone_with_a_wrong_clock_is_told_so_and_loses_nothing(life, patient, worker):
    ahead_s, phone = life.now_s + DAY_S, Phone(life.api, patient)
    (packets,) = in_batches(encode_bluest(simulation(ahead_s, 65).recording), 100)
    receipt = phone.put(0, [cuff_packet(ahead_s, 120, 80), *packets]).json()
    worker.run()
    assert (receipt["readings"], "still to come" in receipt["skipped"][0]["reason"]) == (0, True)
    assert ("still to come" in str(phone.session["warnings"]), patient.estimates.count()) == (True, 0)
    phone.close()
    worker.run()
    assert phone.session["code"] == "wrong_clock"
    life.api.patch(phone.path, {"start": at(life.now_s - 100)}, format="json")
    worker.run()
    assert phone.session["status"] == "done"


def test_what_an_earlier_release_took_in_from_the_future_no_longer_renews_a_calibration(life, patient, clinician):
    life.wear(cuff=120)
    life.wait(days=31)
    present_s, life.now_s = life.now_s, datetime(2099, 3, 1, tzinfo=UTC).timestamp()
    path = life.wear(cuff=125)
    patient.sessions.update(queued_at=timezone.now())
    life.now_s = present_s
    Watch.objects.update(rules_version=1)
    life.wait()
    assert (
        life.state()["state"] == "good"
    )  # They were in the present when they came, so the server's clock is in doubt.
    patient.readings.update(created_at=timezone.now())
    patient.sessions.update(queued_at=timezone.now())
    Watch.objects.update(rules_version=1)
    life.wait()
    reading, staff = patient.readings.get(sbp=125), life.api_as(clinician)
    assert (life.state()["state"], life.api.get(path).json()["code"]) == ("expired", "wrong_clock")
    assert "still to come" in reading.exclusion_reason
    assert "still to come" in refusal(staff.delete(f"/api/v1/cuff-readings/{reading.id}/exclusion"))
    true_time = {"time": timezone.now() - timedelta(hours=1)}
    assert staff.patch(f"/api/v1/cuff-readings/{reading.id}", true_time, format="json").json()["excluded_at"] is None
