"""From a failed session in the queue to the form that mends it, and back."""

import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.recordings.states import mark_failed
from cuffless.recordings.uploads import upload_session
from tests.factories import START_S, simulation

_SIGNALS = simulation(seconds=35).recording
_RATE_HZ = _SIGNALS.ppg.rate_hz
_ECG = _SIGNALS.ecg.samples[:: round(_SIGNALS.ecg.rate_hz / _RATE_HZ)]


def table(header, first_s=None):
    rows = enumerate(zip(_ECG, _SIGNALS.ppg.samples, strict=False))
    stamp = "" if first_s is None else "{:.3f},"
    lines = (stamp.format((first_s or 0) + n / _RATE_HZ) + f"{ecg:.4f},{ppg:.4f}" for n, (ecg, ppg) in rows)
    return "\n".join([header, *lines])


@pytest.fixture
def fail(patient, worker):
    def fail(text):
        session, _ = upload_session(
            by=patient.user, patient=patient, files=[SimpleUploadedFile("a.csv", text.encode())]
        )
        worker.run()
        session.refresh_from_db()
        return session

    return fail


def button(admin):
    text = admin.get("/manage/queue").text
    assert "/manage/queue/retry" not in text
    return re.search(r'href="(/manage/queue/[^"]+)">([^<]+)', text).groups()


@pytest.mark.parametrize(
    ("header", "first_s", "steps"),
    [
        ("ecg,ppg", None, {"Give the rate": {"rate_hz": _RATE_HZ}, "Give the start": {"start": "2025-06-15T09:00"}}),
        ("time,a,b", START_S, {"Choose the columns": {"ecg_channel": "a", "ppg_channel": "b"}}),
        ("time,ecg,ppg", 4_000_000_000, {"Correct the start": {"start": "2025-06-15T09:00"}}),
    ],
)
def test_the_queue_leads_to_each_question_and_back(admin, fail, worker, header, first_s, steps):
    session = fail(table(header, first_s))
    for words, answer in steps.items():
        path, said = button(admin)
        assert said == words
        assert admin.get(path).context["question"].asked == tuple(answer)
        assert "Answer the question" in admin.post(path, {"do": "answer"}).text
        assert admin.post(f"{path}?page=2", {"do": "answer", **answer}).url == "/manage/queue?page=2"
        assert "has been dealt with" in admin.post(path, {"do": "delete"}, follow=True).text
        worker.run()
    session.refresh_from_db()
    assert session.status == "done"


def test_what_no_answer_mends_can_be_deleted(admin, fail, patient):
    fail("nothing")
    path, said = button(admin)
    assert said == "Correct or delete"
    assert "already read that way" in admin.post(path, {"do": "correct", "tz": patient.time_zone}).text
    assert [admin.post(path, {"do": "delete"}).url for _ in range(2)] == ["/manage/queue"] * 2
    assert not patient.sessions.exists()


def test_retrying_all_takes_only_what_the_server_failed(admin, fail, patient):
    sessions = [fail(text) for text in "abc"]
    for session in sessions[1:]:
        mark_failed(session, "The disk was full.", "server_failed")
    assert "Retry the 2 " in admin.get("/manage/queue").text
    admin.post("/manage/queue/retry")
    assert [patient.sessions.get(id=each.id).status for each in sessions] == ["failed", "queued", "queued"]
