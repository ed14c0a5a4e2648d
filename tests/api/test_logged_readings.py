"""The cuff readings in an uploaded BLE log."""

from datetime import UTC, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.pipeline.reprocess import mark_for_reprocessing, reprocess_some
from devices.ble import Timing, encode_bluest
from devices.formats.ble_log import batch_line, header_line
from tests.api.calls import results, session_at, url
from tests.api.tus import calls as tus
from tests.devices.ble_packets import cuff_packet
from tests.factories import START_S, simulation

HEADER, SIGNALS = header_line(Timing()), batch_line(encode_bluest(simulation(seconds=60).recording))
CUFF = batch_line(
    cuff_packet(sbp, 80, user=user, time_s=START_S + 30 * at, clock=datetime.fromtimestamp(START_S + 30 * at, UTC))
    for at, (sbp, user) in enumerate([(121, 1), (122, 1), (123, 1), (170, 2)], 1)
)


def log(content=HEADER + SIGNALS + CUFF):
    return SimpleUploadedFile("night.jsonl", content)


def sbp(patient):
    return sorted(patient.readings.values_list("sbp", flat=True))


def test_a_log_yields_its_readings_once_and_never_undoes_an_edit(api, patient, worker):
    path = session_at(api.post(url(patient, "sessions"), {"file": log(), "tz": "UTC"}))
    worker.run()
    assert (sbp(patient), "Say which" in api.get(path).json()["warnings"][0]) == ([], True)
    assert session_at(api.post(url(patient, "sessions"), {"file": log(), "tz": "UTC", "cuff_user": 1})) == path
    worker.run()
    assert sbp(patient) == [121, 122, 123]
    assert [row["sbp"] for row in results(api, patient, "blood-pressure")] == pytest.approx([121] * 2, abs=3)
    first, second, _ = (f"/api/v1/cuff-readings/{each['id']}" for each in results(api, patient, "cuff-readings"))
    api.delete(first)
    api.patch(second, {"sbp": 132}, format="json")
    assert api.patch(path, {"tz": "Europe/Rome"}, format="json").status_code == 202
    worker.run()
    mark_for_reprocessing(patient.sessions.all())
    assert reprocess_some()[0].analysed
    assert sbp(patient) == [123, 132]
    (warning,) = api.get(path).json()["warnings"]
    assert "left out: 1. Why: It was measured as the cuff's user 2" in warning


@pytest.mark.parametrize("way", ["tus", "pages"])
def test_a_log_without_signals_fails_but_keeps_its_readings(api, client, patient, worker, way):
    if way == "tus":
        tus.whole(api, patient, HEADER + CUFF, tz="UTC", cuff_user=2)
    else:
        client.force_login(patient.user)
        client.post(f"/patients/{patient.id}/add/files", {"file": log(HEADER + CUFF), "tz": "UTC", "cuff_user": 2})
    worker.run()
    assert (sbp(patient), "readings in it are kept: 1" in patient.sessions.get().reason) == ([170], True)


def test_a_log_whose_sender_is_gone_still_gives_its_signals(api, patient, worker):
    path = session_at(api.post(url(patient, "sessions"), {"file": log(), "cuff_user": 1}))
    patient.sessions.update(uploaded_by=None)
    worker.run()
    session = api.get(path).json()
    assert (session["status"], sbp(patient), "send it again" in session["warnings"][0]) == ("done", [], True)
