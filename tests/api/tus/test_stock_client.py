"""tuspy, unchanged, over a connection that breaks."""

import io
import random

import pytest
from tusclient.client import TusClient
from tusclient.exceptions import TusUploadFailed
from tusclient.storage.filestorage import FileStorage

from cuffless.people.tokens import issue_token
from tests.api.calls import url
from tests.api.tus.calls import kept
from tests.api.tus.link import CUT, DAMAGE, MUTE, link_to
from tests.factories import csv_file, simulation

DATA = random.Random(0).randbytes(250_000)
NAME = {"filename": "Müller.csv"}


@pytest.fixture
def link(live_server, worker):
    with link_to(live_server.url) as link:
        yield link


@pytest.fixture
def tus(link, patient):
    return TusClient(
        link.url + url(patient, "uploads"), {"Authorization": f"Bearer {issue_token(user=patient.user)[1]}"}
    )


def offsets(link):
    return [int(each.headers["Upload-Offset"]) for each in link.sent("PATCH")]


@pytest.mark.parametrize(
    ("fault", "checksum", "resumed_at"),
    [(CUT, False, 150_000), (CUT, True, 100_000), (DAMAGE, True, 100_000), (MUTE, True, 200_000)],
)
def test_a_broken_chunk_costs_no_more_than_itself(tus, link, patient, fault, checksum, resumed_at):
    link.plan("PATCH", None, fault)
    options = {"chunk_size": 100_000, "retries": 1, "retry_delay": 0, "upload_checksum": checksum}
    tus.uploader(file_stream=io.BytesIO(DATA), metadata=NAME, **options).upload()
    assert offsets(link)[:3] == [0, 100_000, resumed_at]
    assert kept(patient) == DATA


def test_a_new_client_finishes_a_file_that_was_cut_in_the_middle(tus, link, patient, worker, tmp_path):
    data, path = csv_file(simulation(seconds=60)).read(), tmp_path / "session.csv"
    path.write_bytes(data)
    storage = FileStorage(tmp_path / "urls.json")
    link.plan("PATCH", CUT)
    options = {"file_path": str(path), "metadata": NAME, "store_url": True, "url_storage": storage}
    with pytest.raises(TusUploadFailed):
        tus.uploader(**options).upload()
    assert not patient.sessions.exists()
    tus.uploader(**options).upload()
    storage.close()
    worker.run()
    assert offsets(link) == [0, len(data) // 2]
    assert (kept(patient), patient.sessions.get().status) == (data, "done")
