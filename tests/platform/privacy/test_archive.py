"""A patient's complete export."""

import io
import json
import os
from zipfile import ZipFile

from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.privacy.ownership import patient_paths, rows_of
from tests.api.calls import refusal, send, url
from tests.factories import START_S, csv_file, simulation


def opened(response):
    archive = ZipFile(io.BytesIO(b"".join(response.streaming_content)))
    assert archive.testzip() is None
    return archive


def everything(archive):
    return b"".join(map(archive.read, archive.namelist())).decode()


def test_it_holds_every_row_and_file_and_nothing_of_others(whole_life, admin_api, api, patient, session, twin):
    other_api, other = twin()
    send(other_api, other, simulation().reading(START_S + 60))
    archive = opened(admin_api.get(url(patient, "archive.zip")))
    for model in patient_paths():
        rows = map(json.loads, archive.read(f"records/{model._meta.label_lower}.jsonl").splitlines())
        keys = rows_of(model, patient.id).values_list("pk", flat=True)
        assert sorted(str(row[model._meta.pk.attname]) for row in rows) == sorted(map(str, keys))
    assert archive.read(f"originals/{session.id}/session.csv") == csv_file(simulation()).read()
    assert archive.read(f"unfinished-uploads/{patient.uploads.get().id}/session.csv") == b"half of a file"
    assert b"04/05/2025" in archive.read(f"cuff-exports/{patient.receipts.get().id}/unclear-of-zoe.csv")
    assert archive.read("estimates.csv") == b"".join(api.get(url(patient, "blood-pressure.csv")).streaming_content)
    text = everything(archive)
    assert all(each in text for each in ("amlodipine", "We keep your recordings.", "zq@example.org", patient.name))
    secrets = patient.user.password, patient.pairings.get().code_digest, patient.pairings.get().token.digest
    assert not any(each in text for each in (*secrets, str(other.id), "INCOMPLETE"))


def test_the_patients_own_copy_leaves_out_the_notes_and_says_so(whole_life, browser_as, api_as, patient, clinician):
    text = everything(opened(browser_as(patient.user).get(f"/patients/{patient.id}/archive")))
    assert ("amlodipine" in text, "notes are left out" in text) == (False, True)
    refusal(api_as(clinician).get(url(patient, "archive.zip")), 403)


def test_files_are_streamed_and_those_of_one_name_are_all_kept(api, patient):
    contents = [os.urandom(2**21), b"other"]
    api.post(url(patient, "sessions"), {"file": [SimpleUploadedFile("a.csv", each) for each in contents]})
    pieces = list(api.get(url(patient, "archive.zip")).streaming_content)
    assert max(map(len, pieces)) < 2**20
    archive = ZipFile(io.BytesIO(b"".join(pieces)))
    assert {archive.read(name) for name in archive.namelist() if name.startswith("originals/")} == set(contents)


def test_a_file_that_storage_has_lost_is_named(api, patient, session):
    default_storage.delete(session.originals.get().content.name)
    readme = opened(api.get(url(patient, "archive.zip"))).read("README.txt").decode()
    assert "INCOMPLETE" in readme
    assert f"originals/{session.id}/session.csv" in readme
