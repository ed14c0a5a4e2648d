"""Registering, listing and retiring model files."""

import hashlib
import io
import json
import pickle
import re
from pathlib import Path
from zipfile import ZipFile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

import estimator
from cuffless.operations.backup.archive import file_member, write_backup
from cuffless.people.models import Role
from cuffless.registry import registering
from cuffless.registry.models import TrainedModel, reads_signals
from tests.api.calls import refusal, results, url
from tests.factories import UserFactory
from tests.platform.privacy.test_archive import opened
from tests.trained import model_file, prior_file

MODELS = "/api/v1/models"


def test_a_model_is_kept_unchanged_once_and_shows_its_origin_and_error(admin_api, settings):
    data = model_file().read()
    first, again = (admin_api.post(MODELS, {"file": model_file(), "name": name}) for name in ("Ward", "Other"))
    assert (first.status_code, again.status_code) == (201, 200)
    (shown,) = admin_api.get(MODELS).json()["results"]
    assert shown == first.json() == again.json()
    assert (shown["name"], shown["method"], shown["sha256"]) == ("Ward", "kachuee", hashlib.sha256(data).hexdigest())
    assert shown["origin"] == {"data.folder": "<ward> 7", "people": "10", "windows": "30"}
    assert shown["error"]["baseline"] == "median"
    assert shown["error"]["sbp"]["mae"] == 0 < shown["error"]["sbp"]["baseline_mae"]
    assert [path.read_bytes() for path in Path(settings.MEDIA_ROOT).rglob("*") if path.is_file()] == [data]


def test_a_priors_error_stands_beside_holds_if_it_states_a_sound_one(admin_api):
    def error(errors):
        return admin_api.post(MODELS, {"file": prior_file(errors=errors)}).json()["error"]

    sbp, dbp = {"mae": 5, "baseline_mae": 6}, {"mae": 3, "baseline_mae": 4}
    assert error({"mae": [5, 3], "hold_mae": [6, 4]}) == {"baseline": "hold", "sbp": sbp, "dbp": dbp}
    assert [error(each) for each in (None, "low", {"mae": [5, float("nan")], "hold_mae": [6, 4]})] == [None] * 3


@pytest.mark.parametrize("data", [b"", b"{}", b"[" * 100_000, pickle.dumps({"a": 1}), "cut"], ids=range(5))
def test_what_is_not_a_model_is_refused_by_name_and_not_kept(admin_api, settings, data):
    file = SimpleUploadedFile("mine.bin", model_file().read()[:-4] if data == "cut" else data)
    assert "mine.bin: " in refusal(admin_api.post(MODELS, {"file": file}))
    assert not TrainedModel.objects.exists()
    assert not Path(settings.MEDIA_ROOT).exists()


def test_a_model_over_the_limit_is_refused(admin_api, monkeypatch):
    monkeypatch.setattr(registering, "MAX_MODEL_BYTES", 100)
    assert "Train a smaller one" in refusal(admin_api.post(MODELS, {"file": prior_file()}), 413)


def test_models_belong_to_one_clinics_admins(api_as, clinician, model):
    refusal(api_as(clinician).post(MODELS, {"file": prior_file()}), 403)
    stranger = api_as(UserFactory(role=Role.ADMIN))
    assert stranger.get(MODELS).json()["results"] == []
    refusal(stranger.delete(f"{MODELS}/{model}"), 404)
    assert stranger.post(MODELS, {"file": model_file()}).json()["id"] != model


def test_a_model_can_be_retired_once_nobody_has_it_and_is_then_not_to_be_chosen(
    admin_api, patient, model, choose, register
):
    for whom, words in (None, "The clinic uses"), (patient, "Patients who use"):
        choose(whom, model=model)
        assert words in refusal(admin_api.delete(f"{MODELS}/{model}"), 409)
        choose(whom, method="adaptive")
    assert [admin_api.delete(f"{MODELS}/{model}").status_code for _ in "12"] == [204, 204]
    assert "retired" in refusal(choose(patient, model=model), 409)
    assert register(model_file()) == model
    assert choose(patient, model=model).status_code == 202


def test_an_admin_registers_chooses_and_retires_on_the_pages(client, clinic_admin, patient, worker):
    def post(path, **data):
        return client.post(path, data, follow=True).text

    client.force_login(clinic_admin)
    assert "a.txt: This is not a model" in post("/manage/models", file=SimpleUploadedFile("a.txt", b"no"))
    page = post("/manage/models", file=model_file(), name="<b>Ward")
    assert all(words in page for words in ("&lt;b&gt;Ward", "&lt;ward&gt; 7", "Always the training median"))
    model, own = TrainedModel.objects.get().id, f"/manage/patients/{patient.id}/recalibrate"
    assert "kachuee (&lt;b&gt;Ward), chosen for this patient" in post(own, do="apply", reason="Why", method=model)
    assert "Patients who use" in post(f"/manage/models/{model}/retire")
    assert "follows the clinic" in post(own, do="apply", reason="Why", method="follow-clinic")
    assert f'name="method" value="{model}"' in post("/manage/calibration", do="preview", method=model)
    assert "Retired" in post(f"/manage/models/{model}/retire")
    assert str(model) not in client.get(own).text


def test_the_form_offers_what_can_be_chosen_and_explains_every_method(client, clinic_admin, model):
    client.force_login(clinic_admin)
    page = client.get("/manage/calibration").text
    per_person = {name for name in estimator.METHODS if not reads_signals(name)}
    assert set(re.findall('<option value="([^"]+)"', page)) == {*per_person, model}
    assert set(re.findall("<dt>(.+?)</dt>", page)) == set(estimator.METHODS)


def test_a_choice_is_in_the_patients_trail_and_archive(api, patient, clinic_admin, model, choose):
    choose(model=model)
    choose(patient, model=model)
    changes = [each for each in results(api, patient, "audit") if each["action"] == "change"]
    assert [each["route"].rpartition("/")[2] for each in changes] == ["calibrations"]  # The run skipped them.
    own = json.loads(opened(api.get(url(patient, "archive.zip"))).read("records/registry.patientchoice.jsonl"))
    assert (own["model_id"], own["chosen_by_id"]) == (model, str(clinic_admin.id))


def test_a_model_outlives_the_erasure_of_a_patient_who_had_it(admin_api, patient, model, choose):
    choose(patient, model=model)
    assert admin_api.post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json").status_code == 204
    assert TrainedModel.objects.get().content.read() == model_file().read()
    assert admin_api.delete(f"{MODELS}/{model}").status_code == 204


@pytest.mark.django_db(transaction=True)
def test_a_backup_has_the_models_file_and_the_choices(patient, model, choose):
    choose(model=model)
    choose(patient, model=model)
    manifest = write_backup(output := io.BytesIO())
    assert [manifest.rows[f"registry_{name}"] for name in ("trainedmodel", "clinicchoice", "patientchoice")] == [1] * 3
    assert {"registry_adoption", "learning_learning"} <= set(manifest.rows)
    assert [ZipFile(output).read(file_member(path)) for path in manifest.files] == [model_file().read()]
