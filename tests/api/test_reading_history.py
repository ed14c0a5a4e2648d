"""One measurement is one reading however it comes, an import can be undone, and every edit is on record."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.api.calls import outcome, results, send, upload, url
from tests.factories import START_S, simulation
from tests.pages import Form, words

EXPORT = ["2025-06-14 08:01,135,85,70,", "2025-06-14 08:03,131,84,68,yes", "2025-06-14 20:00,128,80,66,"]


@pytest.fixture
def typed(api, patient):
    def typed(clock, sbp, dbp, **more):
        body = {"time": f"2025-06-14T{clock}", "sbp": sbp, "dbp": dbp, **more}
        return api.post(url(patient, "cuff-readings"), body, format="json").json()["created"]

    return typed


@pytest.fixture
def imported(api, patient):
    def imported(rows=EXPORT, **options):
        file = SimpleUploadedFile("cuff.csv", "\n".join(["time,sbp,dbp,pulse,irregular", *rows]).encode())
        return api.post(url(patient, "cuff-readings"), {"file": file, **options}).json()

    return imported


@pytest.fixture
def stored(api, patient):
    return lambda: [(each["sbp"], each["pulse"], each["flags"]) for each in results(api, patient, "cuff-readings")]


@pytest.mark.parametrize("typed_first", [True, False])
def test_a_reading_typed_and_imported_is_one_in_either_order(typed, imported, stored, typed_first):
    if not typed_first:
        imported()
    assert typed("08:09:27", 131, 84) == typed_first
    for _ in range(2):
        imported()
    assert stored() == [(135, 70, []), (131, 68, ["irregular_pulse"]), (128, 66, [])]


def test_readings_that_are_only_alike_stay_apart(typed, imported, stored):
    assert [typed("08:02", 135, 85), typed("08:04", 135, 85), typed("20:01", 128, 80, pulse=90)] == [1, 1, 1]
    typed("09:00", 131, 84)
    reply = imported([*EXPORT, "2025-06-14 08:05,135,85,70,", "2025-06-14 08:07,135,85,70,"])
    assert (reply["created"], reply["duplicates"], len(stored())) == (3, 2, 7)


def test_a_typed_reading_that_was_deleted_does_not_come_back_with_the_export(api, patient, typed, imported):
    typed("08:05", 131, 84)
    api.delete(f"/api/v1/cuff-readings/{patient.readings.get().id}")
    assert imported()["created"] == 2


def test_undoing_an_import_leaves_what_was_typed_as_it_was_and_allows_another_try(
    api, patient, typed, imported, stored
):
    typed("08:05", 131, 84)
    path = f"/api/v1/cuff-imports/{imported()['import_id']}"
    typed("20:02", 128, 80)
    assert "import_id" not in imported()
    assert [api.delete(path).status_code for _ in range(2)] == [204, 204]
    assert stored() == [(131, None, []), (128, 66, [])]
    (record,) = results(api, patient, "cuff-imports")
    assert (record["name"], record["added"], record["undone_by"]) == ("cuff.csv", 2, str(patient.user.id))
    assert sum(each["deleted"] for each in results(api, patient, "changes")) == 1
    assert imported()["created"] == 1


def test_undoing_an_import_undoes_its_calibration(api, patient, worker, twin, imported):
    session, (other_api, other) = simulation(), twin()
    for client, each in (api, patient), (other_api, other):
        upload(client, each, session)
        send(client, each, session.reading(START_S + 55))
    reply = imported(["2025-06-15 17:09,150,95,70,"])
    worker.run()
    assert outcome(api, patient) != outcome(other_api, other)
    api.delete(f"/api/v1/cuff-imports/{reply['import_id']}")
    worker.run()
    assert outcome(api, patient) == outcome(other_api, other)


def test_an_import_is_undone_from_the_page_even_by_a_double_click(client, patient, imported, stored):
    imported()
    client.force_login(patient.user)
    undo = Form(client.get("/me"), "Yes, undo it")
    assert "The import is undone. 3 readings are removed." in words(undo.send())
    assert ("That import has been undone." in words(undo.send()), stored()) == (True, [])


def test_staff_see_each_old_value_with_who_changed_it_and_when(life, patient, clinician):
    life.measure(153, 85, pulse=70)
    path = f"/api/v1/cuff-readings/{patient.readings.get().id}"
    for user, body in (patient.user, {"sbp": 135}), (clinician, {"time": "2025-06-15T07:30"}):
        life.wait(hours=1)
        life.api_as(user).patch(path, body, format="json")
    browser = life.browser(clinician)
    shown = words(browser.get(path.replace("/api/v1/cuff-", "/")))
    assert "Corrected 153/85, pulse 70 (15 Jun 2025, 08:06) → 135/85, pulse 70 (15 Jun 2025, 08:06)" in shown
    assert "By the patient, 15 Jun 2025, 09:06" in shown
    assert f"(15 Jun 2025, 07:30) By {clinician.username}, 15 Jun 2025, 10:06" in shown
    life.wait(hours=1)
    life.api.delete(path)
    assert "Deleted 135/85, pulse 70 (15 Jun 2025, 07:30)" in words(browser.get(f"/patients/{patient.id}/readings"))
    edits = results(life.api_as(clinician), patient, "cuff-reading-edits")
    assert [
        (it["action"], it["by_staff"], it["before"]["sbp"], it["after"] and it["after"]["sbp"]) for it in edits
    ] == [
        ("deleted", False, 135, None),
        ("corrected", True, 135, 135),
        ("corrected", False, 153, 135),
    ]
