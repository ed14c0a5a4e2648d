"""Waveforms go after the clinic's time, and what was made of them stays."""

import pytest

from tests.api.calls import outcome, refusal, send, upload
from tests.api.test_overlaps import post
from tests.factories import START_S, simulation
from tests.platform.privacy.expiry import keep_for, stored, sweep_after


def test_files_and_cached_copies_go_and_estimates_stay(api, admin_api, browser_as, patient, session, worker, tmp_path):
    browser, before = browser_as(patient.user), outcome(api, patient)
    browser.get(f"/sessions/{session.id}/waves")
    kept, downloads = stored(tmp_path), f"/patients/{patient.id}/downloads?first=2025-06-15&last=2025-06-16"
    assert "Files deleted" not in browser.get(downloads).text
    sweep_after(1000)
    keep_for(admin_api, 30)
    sweep_after(29)
    assert stored(tmp_path) == kept
    assert len(kept) > 1
    for _ in range(2):
        sweep_after(30)
    assert (stored(tmp_path), outcome(api, patient)) == ([], before)
    assert sum("30 days" in each for each in api.get(f"/api/v1/sessions/{session.id}").json()["warnings"]) == 1
    assert "Files deleted" in browser.get(downloads).text

    send(api, patient, simulation().reading(START_S + 150))
    worker.run()
    assert outcome(api, patient)["accuracy"]["sbp"]["n"] == before["accuracy"]["sbp"]["n"] + 1


def test_waiting_sessions_and_other_clinics_keep_their_files(api, admin_api, patient, twin, worker, tmp_path):
    upload(*twin(), simulation(seconds=40))
    worker.run()
    upload(api, patient, simulation(seconds=40))
    keep_for(admin_api, 7)
    sweep_after(8)
    assert len(stored(tmp_path)) == 2


def test_two_halves_go_together(api, admin_api, patient, worker, tmp_path):
    post(api, patient, ("ecg", 0, 40))
    post(api, patient, ("ppg", 0, 40))
    worker.run()
    keep_for(admin_api, 7)
    sweep_after(8, session__half="ecg")
    assert len(stored(tmp_path)) == 2
    sweep_after(8)
    assert stored(tmp_path) == []


@pytest.mark.parametrize("days", [0, 6, 10**9, "soon"])
def test_a_senseless_time_is_refused(admin_api, days):
    assert "waveform_days" in refusal(keep_for(admin_api, days))


def test_the_page_asks_before_a_setting_that_deletes_at_once(api, admin_api, browser_as, clinic_admin, session):
    def days():
        return api.get("/api/v1/retention").json()["waveform_days"]

    refusal(keep_for(api, 30), 403)
    browser = browser_as(clinic_admin)
    sweep_after(40)
    assert "the files of 1 session" in browser.post("/manage/privacy", {"do": "retain", "days": 30}).text
    assert days() is None
    browser.post("/manage/privacy", {"do": "retain", "days": 30, "confirmed": 30})
    assert days() == 30
    browser.post("/manage/privacy", {"do": "retain", "days": ""})
    assert days() is None
