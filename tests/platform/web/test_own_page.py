import re
from datetime import UTC, datetime, timedelta
from html import unescape

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.monitoring.models import SetupState
from cuffless.people.models import Role
from cuffless.recordings.pairing import make_code, redeem_code
from tests.api.calls import results, send, upload
from tests.factories import START_S, DeviceFactory, PatientFactory, UserFactory, csv_file, simulation
from tests.pages import Form, link

SCRIPT = {"X-Requested-With": "XMLHttpRequest"}
NASTY = '<script>"x"\'=cmd'


@pytest.fixture
def post(client, patient, worker):
    client.force_login(patient.user)

    def post(action, headers=None, **data):
        return client.post(f"/patients/{patient.id}/add/{action}", data, follow=True, headers=headers)

    return post


def words(response):
    assert response.status_code == 200
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def file(name, text):
    return SimpleUploadedFile(name, text.encode())


def wear(api, patient, worker, hours_ago=2, **options):
    start_s = (timezone.now() - timedelta(hours=hours_ago)).replace(minute=5, second=0, microsecond=0).timestamp()
    session = simulation(start_s, **options)
    upload(api, patient, session)
    send(api, patient, session.reading(start_s + 70), session.reading(start_s + 170))
    worker.run()


def test_a_new_patient_is_told_how_to_begin(post, client, patient):
    assert "Take a reading with your cuff" in words(client.get("/me"))
    DeviceFactory(patient=patient)
    shown = words(client.get("/me"))
    for expected in "No values yet", "Wear the sensors, take two cuff readings", "Times are in Europe/Rome":
        assert expected in shown


def test_latest_values_are_the_series_own_in_plain_words(post, client, api, patient, worker):
    wear(api, patient, worker, sbp=150)
    (hour,) = results(api, patient, "blood-pressure", resolution="hour")
    figures = f"Estimate from the sensors {hour['sbp']:.0f}/{hour['dbp']:.0f} mmHg"
    shown = words(client.get("/me"))
    assert f"{figures} High: your clinic's limit is" in shown
    assert f"between {hour['sbp_low']:.0f} and {hour['sbp_high']:.0f}" in shown
    assert "Used to calibrate" in shown
    for sbp, said in (150, "Possibly high"), (86, "Possibly low"):
        patient.estimates.update(sbp=sbp, sbp_low=sbp - 70, sbp_high=sbp + 70, dbp=60, dbp_low=40, dbp_high=80)
        assert f"{sbp}/60 mmHg {said}" in words(client.get("/me"))
    SetupState.objects.update(state="drifted")
    assert "86/60 mmHg Do not rely on it" in words(client.get("/me"))


def test_a_reading_is_saved_once_and_can_be_removed_and_entered_again(post, patient):
    assert "128/82 is saved" in words(post("reading", sbp=128, dbp=82, pulse=61, flags=["movement"]))
    assert "already saved" in words(post("reading", sbp=128, dbp=82))
    assert list(patient.readings.values_list("pulse", "flags")) == [(61, ["movement"])]
    for _ in "12":
        post("reading", sbp=120, dbp=80, time="2025-06-30T08:15", tz="Asia/Tokyo")
        reading = patient.readings.get(sbp=120)
        assert (reading.time, reading.time_zone) == (datetime(2025, 6, 29, 23, 15, tzinfo=UTC), "Asia/Tokyo")
        post(f"reading/{reading.id}/remove")
        assert patient.readings.count() == 1


def test_a_severe_reading_is_answered_before_any_worker_runs(post):
    assert "get medical help at once" in words(post("reading", sbp=190, dbp=100))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sbp": 80, "dbp": 120}, "swapped"),
        ({"sbp": 350}, "outside 40 to 300"),
        ({"sbp": "nan"}, "whole number"),
        ({"time": "2090-01-01T08:00"}, "still to come"),
        ({"time": "0001-01-01T00:00"}, "cannot be right"),
        ({"time": "2025-03-30T02:30"}, "never came"),
        ({"tz": "Mars"}, "no time zone called"),
    ],
)
def test_a_bad_reading_is_explained_and_kept_in_the_form(post, patient, given, message):
    response = post("reading", **{"sbp": 120, "dbp": 80, "pulse": 67} | given)
    assert message in words(response)
    assert 'value="67"' in response.text
    assert not patient.readings.exists()


def test_a_time_that_came_twice_asks_which(post, patient):
    given = {"sbp": 120, "dbp": 80, "time": "2025-10-26T02:30"}
    assert "before or after the clocks went back" in words(post("reading", **given))
    post("reading", **given, repeated_hour="second")
    assert patient.readings.get().time == datetime(2025, 10, 26, 1, 30, tzinfo=UTC)


def test_an_ambiguous_export_asks_each_question_and_keeps_the_answers(post, patient):
    text = "time,sbp,dbp\n04/05/2025 08:00,120,80\n2025-10-26 02:30,121,81\n04/05/2025 09:00,500,90\n"

    def send_export(headers=SCRIPT, **answers):
        return post("files", headers, kind="cuff", file=file("cuff.csv", text), **answers)

    for shown in words(send_export()), words(send_export(None)):
        assert "which day is 04/05" in shown
        assert "--day-first" not in shown
    second = send_export(day_first="month")
    assert "before or after the clocks went back" in words(second)
    assert re.search(r'value="month"[^>]* checked', second.text)
    assert not patient.readings.exists()
    shown = words(send_export(None, day_first="month", repeated_hour="first"))
    assert "2 new readings are saved. 1 row was skipped. Line 4:" in shown
    assert patient.readings.order_by("time").first().time == datetime(2025, 4, 5, 6, tzinfo=UTC)


def test_a_recording_goes_to_the_device_worn_last_and_counts_once(post, client, patient, worker):
    device, session = DeviceFactory(patient=patient), simulation()
    assert post("files", SCRIPT, kind="recording", file=csv_file(session), device=device.id).status_code == 204
    assert "data-working" in client.get("/me").text
    worker.run()
    again = post("files", kind="recording", file=csv_file(session), device=device.id)
    assert "already uploaded" in words(again)
    assert "data-working" not in again.text
    assert f'value="{device.id}" selected' in again.text
    post(f"files/{patient.sessions.get().id}/remove")
    assert patient.sessions.get().setup.device == device


def test_a_bad_upload_is_explained(post, patient, worker, client):
    assert "Choose one or more files" in words(post("files", SCRIPT, kind="recording"))
    assert "a.csv is empty" in words(post("files", SCRIPT, kind="recording", file=file("a.csv", "")))
    assert "valid choice" in words(
        post("files", SCRIPT, kind="recording", file=file("a", "x"), device=DeviceFactory().id)
    )
    post("files", kind="recording", file=file("a.csv", "nonsense"))
    worker.run()
    session = patient.sessions.get()
    assert session.reason in words(client.get("/me"))
    post(f"files/{session.id}/remove")
    assert not patient.sessions.exists()


@pytest.mark.parametrize(
    ("stamp", "question", "answer", "start"),
    [
        ("04/05/2025 08:00:{:06.3f}", "which day is 04/05", {"day_first": "day"}, "2025-05-04T06:00Z"),
        ("2025-10-26 02:30:{:06.3f}", "before or after", {"repeated_hour": "first"}, "2025-10-26T00:30Z"),
    ],
)
def test_a_recording_with_ambiguous_times_asks(post, client, patient, worker, stamp, question, answer, start):
    made = simulation(seconds=60).recording
    pairs = enumerate(zip(made.ecg.samples, made.ppg.samples, strict=True))
    rows = [f"{stamp.format(n / 125)},{ecg:.3f},{ppg:.3f}" for n, (ecg, ppg) in pairs]
    post("files", kind="recording", file=file("a.csv", "\n".join(["time,ecg,ppg", *rows])))
    worker.run()
    assert question in words(client.get("/me"))
    session = patient.sessions.get()
    assert "Answer the question" in words(post(f"files/{session.id}/answer"))
    post(f"files/{session.id}/answer", **answer)
    worker.run()
    session.refresh_from_db()
    assert (session.status, session.start) == ("done", datetime.fromisoformat(start))
    assert "already been answered" in words(post(f"files/{session.id}/answer", **answer))


def test_a_file_without_a_date_asks_for_its_start(post, client, patient, worker):
    post("files", kind="recording", file=csv_file(simulation(0, seconds=60)))
    worker.run()
    assert "When did this recording start? By the clock in Europe/Rome." in words(client.get("/me"))
    session = patient.sessions.get()
    assert "still to come" in words(post(f"files/{session.id}/answer", start="2090-01-01T08:00"))
    assert "before or after" in words(post(f"files/{session.id}/answer", start="2025-10-26T02:15:20"))
    post(f"files/{session.id}/answer", start="2025-10-26T02:15:20", repeated_hour="second")
    worker.run()
    session.refresh_from_db()
    assert (session.status, session.start) == ("done", datetime(2025, 10, 26, 1, 15, 20, tzinfo=UTC))


def test_files_whose_names_and_signals_disagree_ask_which_is_which(post, client, patient, worker):
    made, time_s = simulation(seconds=60).recording, START_S + np.arange(60 * 125) / 125
    files = [
        file(name, "time,value\n" + "\n".join(map("{:.3f},{:.4f}".format, time_s, signal.samples)))
        for name, signal in (("a-ppg.csv", made.ecg), ("b-ecg.csv", made.ppg))
    ]
    post("files", kind="recording", file=files)
    worker.run()
    assert "Which file is the ECG" in words(client.get("/me"))
    session = patient.sessions.get()
    ecg, ppg = (each.id for each in session.originals.all())
    assert "cannot be both" in words(post(f"files/{session.id}/answer", ecg=ecg, ppg=ecg))
    post(f"files/{session.id}/answer", ecg=ecg, ppg=ppg)
    worker.run()
    session = patient.sessions.get()
    assert session.status == "done"
    assert list(session.originals.values_list("name", "part")) == [("a-ppg.csv", "ecg"), ("b-ecg.csv", "ppg")]


def test_a_code_pairs_a_phone_until_it_is_unpaired(post, client, patient):
    code = re.search(r'id="pairing-code">([^<]+)', post("pairing").text)[1]
    pairing, secret = redeem_code(code=code, device={"kind": "patch", "serial": "7", "battery_percent": 40})
    phone = Client(headers={"Authorization": f"Bearer {secret}"})
    assert phone.get("/api/v1/me").status_code == 200
    assert re.search("patch 7 Last seen .* Battery 40%", shown := words(client.get("/me")))
    assert code not in shown
    assert "No phone is paired" in words(post(f"pairing/{pairing.id}/end"))
    assert phone.get("/api/v1/me").status_code == 401


def test_the_card_offers_a_link_and_notices_what_becomes_of_its_code(post, client, patient):
    pages = post("pairing"), post("pairing")
    used, expired = (re.search('data-state-url="([^"]+)', page.text)[1] for page in pages)
    assert client.get(used).status_code == 204
    address, code = re.search('id="pairing-link" href="([^"]+)', pages[0].text)[1].split("#code=")
    assert address == "http://testserver/app/"
    redeem_code(code=code, name="Pixel")
    assert re.search("The phone is paired.* Pixel Last seen", words(client.get(used)))
    assert client.get(expired).status_code == 204
    patient.pairings.update(code_expires_at=timezone.now())
    assert "The code has expired" in words(client.get(expired))


def test_one_tap_pairs_this_phone_even_if_it_is_two_and_back_then_leads_to_the_app(post, client, patient):
    for _ in "12":
        address, code = client.post(f"/patients/{patient.id}/add/pairing/here").url.split("#code=")
    assert (address, "Open the app" in words(client.get("/me"))) == ("/app/", False)
    pairing = redeem_code(code=code)[0]
    assert "Open the app" in words(client.get("/me"))
    assert "Open the app" not in words(post(f"pairing/{pairing.id}/end"))


def test_the_last_reading_is_corrected_from_the_first_page_which_then_stops_warning(post, client):
    page = post("reading", sbp=218, dbp=82)
    assert "get medical help" in words(page)
    page = Form(client.get(link(page, "Correct this reading")), "Save the correction").send(sbp=128)
    assert (page.wsgi_request.path, "128/82" in words(page), "medical help" in words(page)) == ("/me", True, False)


def test_a_patient_reads_no_jargon(post, client, api, patient, worker):
    wear(api, patient, worker)
    SetupState.objects.update(state="drifted", cause="run_of_readings", next_step="Recalibrate.")
    pages = [client.get(f"/patients/{patient.id}{tab}") for tab in ("", "/trust", "/privacy")]
    pages += [post("reading", sbp=120, dbp=80, tz="Mars"), post("files", file=file("a.csv", "1;2"), kind="cuff")]
    pages += [client.get("/account/two-step")]
    assert re.findall("IANA|unix|[Rr]ecalibrate|Recalibration|API", " ".join(map(words, pages))) == []


def test_staff_use_the_forms_only_for_patients_in_their_care(post, client, patient, clinician):
    client.force_login(clinician)
    assert client.get("/me").url == "/"
    assert "Enter a cuff reading" in words(post("reading", sbp=120, dbp=80))
    reading = patient.readings.get(entered_by=clinician)
    actions = ["reading", "files", "pairing", f"reading/{reading.id}/remove", f"pairing/{reading.id}/end"]
    actions += [f"files/{reading.id}/answer", f"files/{reading.id}/remove"]
    strict = Client(enforce_csrf_checks=True)
    strict.force_login(clinician)
    for action in actions:
        assert strict.post(f"/patients/{patient.id}/add/{action}").status_code == 403
        assert strict.get(f"/patients/{patient.id}/add/{action}").status_code == 302
    neighbour = PatientFactory(clinic=patient.clinic)
    for stranger in UserFactory(clinic=patient.clinic), UserFactory(role=Role.ADMIN), neighbour.user:
        client.force_login(stranger)
        assert client.get(f"/patients/{patient.id}/add").status_code == 404
        assert {post(action).status_code for action in actions} == {404}
    client.post(f"/patients/{neighbour.id}/add/reading/{reading.id}/remove")
    assert patient.readings.exists()


def test_a_login_without_a_record_is_told_so(client, db):
    client.force_login(UserFactory(role=Role.PATIENT))
    assert "no patient record" in words(client.get("/me"))


def test_users_text_stays_text(post, client, patient, worker):
    patient.name = NASTY
    patient.save()
    redeem_code(code=make_code(by=patient.user, patient=patient)[1], device={"kind": NASTY, "serial": NASTY})
    post("files", kind="recording", file=file(NASTY, NASTY))
    worker.run()
    for response in client.get("/me"), post("files", SCRIPT, kind="cuff", file=file(NASTY, NASTY)):
        assert "&lt;script&gt;" in response.text
        assert "<script>" not in response.text


def test_queries_do_not_grow_with_the_history(post, client, api, patient, worker):
    counts = []
    for hours_ago in range(2, 7):
        wear(api, patient, worker, hours_ago)
        redeem_code(code=make_code(by=patient.user, patient=patient)[1], device={"kind": "a", "serial": str(hours_ago)})
        with CaptureQueriesContext(connection) as queries:
            client.get("/me")
        counts.append(len(queries))
    assert len(set(counts[1:])) == 1  # From the second on, the hour before has windows too.
