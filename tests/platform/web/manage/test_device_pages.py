"""The pages that rename, retire and merge devices."""

import json

import pytest

from tests.api.calls import upload
from tests.factories import DeviceFactory, PatientFactory, csv_file, simulation

SHORT = simulation(seconds=35)


@pytest.fixture
def old(patient):
    return DeviceFactory(patient=patient, kind="patch", serial="AB-12")


@pytest.fixture
def kept(patient):
    return DeviceFactory(patient=patient, kind="patch", serial="CD-34")


def page(device, rest=""):
    return f"/manage/devices/{device.id}{rest}"


def test_a_rename_keeps_what_a_colleague_corrected_meanwhile(admin, old):
    opened = {"name": [], "kind": ["patch"], "serial": ["AB-12"]}
    form = {"do": "save", "name": "", "kind": "patch", "serial": "AB-12", "opened_with": json.dumps(opened)}
    admin.post(page(old), form | {"serial": "AB-13"})
    shown = admin.post(page(old), form | {"name": "<b>Wrist</b>"}, follow=True).text
    old.refresh_from_db()
    assert (old.name, old.serial) == ("<b>Wrist</b>", "AB-13")
    assert "<b>Wrist" not in shown
    assert "patch AB-12" in shown


def test_a_retired_device_is_not_offered_but_a_form_that_was_open_works(admin, patient, old, kept, worker):
    assert "is retired" in admin.post(page(old), {"do": "retire"}, follow=True).text
    assert "Nothing was changed" in admin.post(page(old), {"do": "retire"}, follow=True).text
    offered = admin.get(f"/patients/{patient.id}/add").text
    assert (str(old.id) in offered, str(kept.id) in offered) == (False, True)
    admin.post(f"/patients/{patient.id}/add/files", {"file": csv_file(SHORT), "device": old.id})
    assert "1 session has come from it since" in admin.get(page(old)).text
    admin.post(page(old), {"do": "restore"})
    assert str(old.id) in admin.get(f"/patients/{patient.id}/add").text


def test_a_merge_is_explained_first_and_done_once(admin, api, patient, old, kept, worker):
    upload(api, patient, SHORT, device=old.id)
    worker.run()
    assert str(old.id) in admin.get(page(kept)).text
    merge = page(kept, f"/merge?source={old.id}")
    assert "1 session moves to patch CD-34" in admin.get(merge).text
    assert patient.devices.count() == 2
    done = admin.post(merge, follow=True).text
    assert "1 session has moved" in done
    assert "being brought up to date" in done
    worker.run()
    again = admin.post(merge, follow=True).text
    assert "merged already" in again
    assert "being brought up to date" not in again
    assert admin.post(page(old), {"do": "retire"}).url == page(kept)
    assert list(patient.devices.filter(retired_at=None)) == [kept]
    assert "Choose another" in admin.get(page(kept, "/merge?source=x"), follow=True).text


def test_registering_another_patients_serial_warns_at_once(admin, patient):
    DeviceFactory(patient=PatientFactory(clinic=patient.clinic), serial="ab12")
    for serial, tones in ("EF-56", ["success"]), ("AB-12", ["warning", "success"]):
        form = {"do": "device", "kind": "patch", "serial": serial}
        reply = admin.post(f"/manage/patients/{patient.id}", form, follow=True)
        assert [each.level_tag for each in reply.context["messages"]] == tones


def test_a_shared_serial_names_the_other_only_to_those_who_may_see_them(admin, client_of, patient, clinician, old):
    other = PatientFactory(clinic=patient.clinic, name="Ottoline")
    DeviceFactory(patient=other, serial="ab12")
    sessions = f"/patients/{patient.id}/sessions"

    def seen(client, path):
        text = client.get(path).text
        return "Another patient has a device" in text, "Ottoline" in text

    assert seen(admin, page(old)) == seen(admin, f"/manage/patients/{patient.id}") == (True, True)
    assert seen(client_of(clinician), sessions) == (True, False)
    assert seen(client_of(patient.user), sessions) == (False, False)
    other.clinicians.add(clinician)
    assert seen(client_of(clinician), sessions) == (True, True)
    DeviceFactory(patient=other, serial="unique")
    assert len(admin.get("/manage/devices?shared=1").context["rows"]) == 2


@pytest.mark.parametrize("search", ["ZOE", "poignet GAUCHE", "ab12", "ab:12", "zoë patch"])
def test_the_search_ignores_case_accents_and_a_serials_separators(admin, patient, search):
    zoe = PatientFactory(clinic=patient.clinic, name="Zoë")
    wanted = DeviceFactory(patient=zoe, kind="patch", serial="AB-12", name="Poignet gauché")
    DeviceFactory(patient=patient, kind="patch", serial="other")
    assert list(admin.get("/manage/devices", {"q": search}).context["rows"]) == [wanted]
