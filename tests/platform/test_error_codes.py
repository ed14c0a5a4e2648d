"""A refusal has one code by every way in, and each way words the remedy for its own user."""

import pickle
import re
from html import unescape
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

import devices
from cuffless.cli import main
from cuffless.core import errors
from cuffless.recordings.models import Session
from estimator import InputError
from estimator.inputs import Code
from tests.api.calls import session_at, url
from tests.factories import simulation

_SIGNALS = simulation(seconds=20).recording
_FLAG = re.compile(r"--[a-z]|`cuffless ")


def table(header, stamp):
    rows = zip(_SIGNALS.ecg.samples, _SIGNALS.ppg.samples, strict=False)
    return "\n".join([header, *(f"{stamp(n / 125)},{ecg:.4f},{ppg:.4f}" for n, (ecg, ppg) in enumerate(rows))])


def clock(prefix):
    return table("time,ecg,ppg", lambda at_s: f"{prefix}:{at_s:06.3f}")


# By code: a file, and what Python, the command line and the API each tell their user to give.
UNSETTLED = {
    "needs_start": (table("time_s,ecg,ppg", str), "start=", "--start", "`start`"),
    "needs_day_order": (clock("04/05/2025 09:30"), "day_first=", "--day-first", "`day_first`"),
    "needs_repeated_hour": (clock("2025-10-26 02:30"), "repeated_hour=", "--repeated-hour", "`repeated_hour`"),
}


def shown(client, path):
    response = client.get(path)
    assert response.status_code == 200
    return unescape(re.sub(r"<[^>]+>", " ", response.text))


@pytest.mark.parametrize("code", UNSETTLED)
def test_each_way_in_names_its_own_option(code, tmp_path, capsys, api, client, patient, clinic_admin, worker):
    text, *remedies = UNSETTLED[code]
    (path := tmp_path / "day.csv").write_text(text)
    with pytest.raises(InputError) as refused:
        devices.read_recordings([path], tz=patient.time_zone)
    (cuff := tmp_path / "cuff.csv").write_text("1750000030;120;80")
    assert main(["estimate", str(path), "--cuff", str(cuff), "--tz", patient.time_zone]) == 2
    sent = api.post(url(patient, "sessions"), {"file": SimpleUploadedFile(path.name, text.encode())})
    worker.run()
    session = api.get(session_at(sent)).json()
    assert (refused.value.code, session["code"]) == (code, code)

    for own, said in zip(remedies, (str(refused.value), capsys.readouterr().err, session["reason"]), strict=True):
        assert refused.value.cause in said
        assert [each for each in remedies if each in said] == [own]
    client.force_login(clinic_admin)
    for page in f"/sessions/{session['id']}", f"/patients/{patient.id}/add", "/manage/queue":
        assert refused.value.cause in (words := shown(client, page))
        assert not _FLAG.search(words)
        assert not any(each in words for each in remedies)


def test_a_page_asks_its_question_whatever_the_wording(api, client, patient, worker):
    api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("day.csv", UNSETTLED["needs_start"][0].encode())})
    worker.run()
    client.force_login(patient.user)
    Session.objects.update(reason="Autre chose.")
    assert "When did this recording start?" in shown(client, "/me")
    Session.objects.update(code=Code.UNREADABLE_FILE)
    assert "When did this recording start?" not in shown(client, "/me")


def test_a_session_loses_its_code_with_its_failure(api, patient, worker):
    file = SimpleUploadedFile("day.csv", UNSETTLED["needs_start"][0].encode())
    session = session_at(api.post(url(patient, "sessions"), {"file": file}))
    worker.run()
    queued = api.patch(session, {"start": "2025-05-04T09:30:00Z"}, format="json").json()
    assert (queued["status"], queued["code"], queued["reason"]) == ("queued", "", "")


def test_a_cuff_export_gives_codes_for_the_file_and_for_each_row(api, patient):
    def send(*times):
        text = "\n".join(["time,sbp,dbp", *(f"{time},120,80" for time in times)])
        return api.post(url(patient, "cuff-readings"), {"file": SimpleUploadedFile("cuff.csv", text.encode())}).json()

    refused = send("04/05/2025 08:00")
    assert (refused["status"], refused["code"], "`day_first`" in refused["detail"]) == (400, "needs_day_order", True)
    (skipped,) = send("2025-10-25 08:00", "2025-10-26 02:30")["skipped"]
    assert (skipped["code"], "`repeated_hour`" in skipped["reason"]) == ("needs_repeated_hour", True)
    assert send("2025-10-26 02:30")["code"] == "needs_repeated_hour"


def test_problems_without_a_file_have_codes(api, client, patient):
    wrong = {"username": patient.user.username, "password": "not it"}
    replies = {
        "not_logged_in": client.get(url(patient)),
        "wrong_login": client.post("/api/v1/auth/token", wrong, content_type="application/json"),
        "forbidden": api.post(url(patient, "calibrations"), {"reason": "Because."}, format="json"),
        "not_found": api.get(f"/api/v1/patients/{patient.clinic_id}"),
        "invalid_input": api.post(url(patient, "cuff-readings"), {}, format="json"),
        "bad_request": api.put(url(patient, "sessions")),
    }
    assert [each.json()["code"] for each in replies.values()] == list(replies)


def test_an_error_keeps_its_kind_and_code_when_it_is_named_or_sent_to_another_process():
    error = pickle.loads(pickle.dumps(errors.Conflict("No zone.", code=Code.NEEDS_ZONE).after("a.csv:")))
    assert (type(error), error.code, error.cause) == (errors.Conflict, "needs_zone", "a.csv: No zone.")
    assert str(error).count("tz=") == 1
    assert (str(InputError("Plain.")), InputError("Plain.").code) == ("Plain.", "invalid_input")


def test_the_manual_lists_every_code():
    def kinds(error):
        return {error.code, *(code for each in error.__subclasses__() for code in kinds(each))}

    listed = set(re.findall(r"`(\w+)`", (Path(__file__).parents[2] / "docs" / "integrate" / "api.md").read_text()))
    assert {*Code, *kinds(InputError), errors.SERVER_FAILED, errors.NO_BATCHES} <= listed
