"""Originals are compressed when nothing else waits, and read as they were uploaded whatever happens meanwhile."""

import errno
import io
import zipfile
from contextlib import nullcontext
from datetime import timedelta

import numpy as np
import pytest
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import F
from django.utils import timezone

from cuffless.core import compressed_files
from cuffless.core.celery import COMPRESS, COMPRESS_OVERDUE, SESSIONS
from cuffless.live import tasks as live_tasks
from cuffless.live.models import Live
from cuffless.operations import tasks
from cuffless.pipeline import reprocess
from cuffless.privacy import tasks as privacy_tasks
from cuffless.recordings import compression, removal, splitting
from cuffless.recordings.files import LONGEST_USE
from cuffless.recordings.models import Original, Removal, Session
from cuffless.recordings.states import queue_again
from cuffless.recordings.uploads import retry_session, upload_session
from tests.api.calls import outcome, refusal, upload, url
from tests.api.test_live import Phone
from tests.api.tus import calls as tus
from tests.factories import START_S, csv_file, simulation
from tests.platform.privacy.expiry import keep_for, stored, sweep_after

SIMULATED = simulation(seconds=35)
BYTES = csv_file(SIMULATED).read()
STEPS = "remove_later", "store", "_check", "_swap"


class Killed(BaseException):
    """Stands in for a kill: nothing handles it, and an open transaction is undone."""


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(compressed_files, "_BLOCK_BYTES", 2**15)
    monkeypatch.setattr(compression, "_BLOCKS_AT_A_STRETCH", 2)


@pytest.fixture
def sweep(worker, monkeypatch):
    def sweep(run=True):
        with monkeypatch.context() as patch:
            patch.setattr(tasks, "queue_lengths", lambda: {SESSIONS: len(worker.messages)})
            tasks.sweep()
        if run:
            worker.run()

    return sweep


@pytest.fixture
def session(api, patient, worker):
    upload(api, patient, SIMULATED)
    worker.run()
    return patient.sessions.get()


@pytest.fixture
def files(settings):
    """The suffixes of what is in storage."""
    return lambda: sorted(path.suffix for path in stored(settings.MEDIA_ROOT))


@pytest.fixture
def before(monkeypatch):
    """Has something happen, once, just before a step of the compression."""

    def before(step, event, module=compression):
        def interrupted(*arguments, **options):
            monkeypatch.setattr(module, step, usual)
            event()
            return usual(*arguments, **options)

        usual = getattr(module, step)
        monkeypatch.setattr(module, step, interrupted)

    return before


def raising(error):
    def event(*_):
        raise error

    return event


def let_pass(period):
    Original.objects.update(compress_at=F("compress_at") - period)
    Removal.objects.update(not_before=F("not_before") - period)


def keep_waiting(api, patient):
    upload(api, patient, simulation(START_S + 3600, 30))
    Session.objects.filter(status="queued").update(queued_at=timezone.now() - timedelta(seconds=2))


def in_archive(api, patient):
    with zipfile.ZipFile(io.BytesIO(api.get(url(patient, "archive.zip")).getvalue())) as archive:
        return {name.rpartition("/")[2]: archive.read(name) for name in archive.namelist()}


def test_every_reader_gets_the_uploaded_bytes(api, patient, clinician, client, session, sweep, files):
    download = f"/api/v1/sessions/{session.id}/download"
    was, edf = outcome(api, patient), api.get(download, {"format": "edf"}).getvalue()
    sweep()
    assert (files(), Removal.objects.count()) == ([".cfz"], 0)
    assert Original.objects.get().compressed_size < len(BYTES) / 2
    assert in_archive(api, patient)["session.csv"] == BYTES
    assert api.get(download, {"format": "edf"}).getvalue() == edf
    client.force_login(clinician)
    assert client.get(f"/sessions/{session.id}/waves").status_code == 200
    reprocess.mark_for_reprocessing(Session.objects.all())
    assert [each.problem for each in reprocess.reprocess_some()] == [""]
    assert outcome(api, patient) == was
    assert upload(api, patient, SIMULATED).json()["id"] == str(session.id)


def test_the_field_reads_as_a_plain_one_does_even_from_a_row_that_was_read_before(session, sweep):
    stale = Original.objects.get()
    sweep()
    for content in stale.content, Original.objects.get().content:
        assert (content.size, content.read(5)) == (len(BYTES), BYTES[:5])
        assert b"".join(content.chunks()) == BYTES
        for _ in range(2):
            with content.open() as file:
                assert list(file) == BYTES.splitlines(keepends=True)
        with content.open("r") as file:
            assert file.read(5) == BYTES[:5].decode()
        with pytest.raises(NotImplementedError, match="compressed"):
            content.path  # noqa: B018


def test_saving_a_row_that_was_read_before_keeps_the_compressed_file(session, sweep, files):
    stale = Original.objects.get()
    sweep()
    stale.name = "renamed.csv"
    stale.save()
    sweep()
    assert (files(), Original.objects.get(name="renamed.csv").content.read()) == ([".cfz"], BYTES)


def test_a_resumable_upload_can_be_joined_again(api, patient, worker, sweep, files):
    sent = tus.whole(api, patient, BYTES)["id"]
    worker.run()
    sweep()
    assert files() == [".cfz"]
    again = tus.join(api, patient, file=[sent], tz="Asia/Tokyo").json()["session_id"]
    assert Original.objects.get(session=again).content.read() == BYTES


@pytest.mark.parametrize("moment", ["afterwards", "reopened meanwhile", "closed again meanwhile"])
def test_a_live_session_reopens_with_its_whole_log(api, patient, worker, sweep, files, before, moment):
    phone = Phone(api, patient)
    phone.send(range(4))
    Live.objects.update(closes_at=timezone.now())
    live_tasks.sweep()
    worker.run()
    first = Original.objects.get().content.read()
    if moment != "afterwards":
        before("_swap", lambda: (phone.send([4]), moment == "reopened meanwhile" or phone.close()))
    tasks.compress_overdue()
    assert files() == ["" if moment == "closed again meanwhile" else ".cfz"]
    phone.put(4)
    phone.close()
    worker.run()
    sweep()
    log = Original.objects.get().content.read()
    assert (files(), log[: len(first)], log[len(first) :].count(b"\n")) == ([".cfz"], first, 1)


@pytest.mark.parametrize("data", [np.random.default_rng(0).bytes(50_000), b"short " * 100], ids=["dense", "short"])
def test_a_file_that_would_not_shrink_stays_and_is_not_tried_again(api, patient, worker, sweep, files, data):
    api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("a.zip", data)})
    worker.run()
    sweep()
    let_pass(LONGEST_USE)
    sweep(run=False)
    assert (files(), worker.messages, Original.objects.get().content.read()) == ([""], [], data)


def test_it_waits_for_its_own_session_and_for_others(api, patient, session, worker, sweep, files):
    sweep(run=False)
    keep_waiting(api, patient)
    assert worker.messages[0][0] == COMPRESS
    worker.step()
    analysis = worker.messages.pop()
    sweep(run=False)
    assert (files(), worker.messages) == (["", ""], [])
    tasks.compress_overdue()
    assert files() == ["", ".cfz"]
    worker.messages.append(analysis)
    worker.run()
    sweep()
    assert files() == [".cfz", ".cfz"]


def test_it_lets_the_sweep_start_reprocessing(session, worker, sweep, files):
    sweep(run=False)
    Session.objects.update(reprocess_at=timezone.now() - timedelta(seconds=2))
    worker.step()
    assert (files(), worker.messages) == ([""], [])


def test_it_gives_way_inside_a_long_file_which_keeps_its_place(api, patient, session, before, files):
    due = Original.objects.get().compress_at
    before("compress", lambda: keep_waiting(api, patient))
    tasks.compress_while_idle()
    assert (files(), session.originals.get().compress_at) == (["", ""], due)


def test_a_busy_server_takes_what_is_overdue_while_its_queue_moves(api, patient, session, worker, sweep, files):
    keep_waiting(api, patient)
    sweep(run=False)
    let_pass(timedelta(minutes=61))
    Session.objects.filter(id=session.id).update(finished_at=timezone.now() - timedelta(minutes=1))
    sweep(run=False)
    assert len(worker.messages) == 1
    Session.objects.filter(id=session.id).update(finished_at=timezone.now())
    sweep(run=False)
    assert worker.messages.pop()[0] == COMPRESS_OVERDUE
    tasks.compress_overdue()
    assert files() == ["", ".cfz"]


@pytest.mark.parametrize("step", [*STEPS, "remove_on_commit"])
@pytest.mark.parametrize("error", [Killed(), OSError(errno.ENOSPC, "No space")], ids=["kill", "full disk"])
def test_a_fault_at_any_step_loses_nothing_and_leaves_nothing(session, sweep, files, before, step, error):
    before(step, raising(error))
    with pytest.raises(Killed) if isinstance(error, Killed) else nullcontext():
        sweep()
    sweep()
    assert (Original.objects.get().content.read(), Original.objects.get().compressed_size) == (BYTES, None)
    let_pass(LONGEST_USE)
    sweep()
    assert (files(), Removal.objects.count(), Original.objects.get().content.read()) == ([".cfz"], 0, BYTES)


def test_a_plain_file_that_could_not_be_deleted_goes_later(session, sweep, files, before):
    before("_delete", raising(OSError()), removal)
    sweep()
    assert files() == ["", ".cfz"]
    privacy_tasks.sweep()
    assert (files(), Original.objects.get().content.read()) == ([".cfz"], BYTES)


def test_a_copy_that_the_storage_spoils_does_not_replace_the_file(session, sweep, files, monkeypatch, caplog):
    other, save = b"".join(compressed_files.compress(io.BytesIO(BYTES[::-1]))), FileSystemStorage._save
    monkeypatch.setattr(
        FileSystemStorage, "_save", lambda self, name, _: save(self, name, SimpleUploadedFile("a", other))
    )
    sweep()
    assert (files(), Original.objects.get().content.read()) == ([""], BYTES)
    assert "SHA-256" in caplog.text


def test_a_lost_file_holds_up_no_other(api, patient, session, worker, sweep, files):
    Original.objects.get().content.delete(save=False)
    keep_waiting(api, patient)
    worker.run()
    sweep()
    assert files() == [".cfz"]


@pytest.mark.parametrize("step", STEPS)
def test_a_worker_that_freezes_until_another_has_done_it_leaves_one_copy(session, sweep, files, before, step):
    before(step, lambda: (let_pass(LONGEST_USE), sweep()))
    sweep()
    assert (files(), Removal.objects.count(), Original.objects.get().content.read()) == ([".cfz"], 0, BYTES)


def test_a_second_worker_leaves_a_claimed_file_alone_and_the_sweeps_its_copy(session, sweep, files, before):
    claims = []
    before("_swap", lambda: (claims.append(compression.claim_original()), sweep(), privacy_tasks.sweep()))
    sweep()
    assert (claims, files(), Original.objects.get().content.read()) == ([None], [".cfz"], BYTES)


def test_a_copy_that_the_sweep_has_deleted_is_not_taken_up(session, sweep, files, before):
    before("_swap", lambda: (let_pass(LONGEST_USE), removal.carry_out(Removal.objects.all())))
    tasks.compress_while_idle()
    assert (files(), Original.objects.get().content.read()) == ([""], BYTES)


@pytest.mark.parametrize("step", ["compress", "store", "_check", "_swap", None])
@pytest.mark.parametrize("way", ["deletion", "retention", "erasure"])
def test_what_is_deleted_does_not_survive_as_a_copy(
    api_as, clinic_admin, patient, session, sweep, files, before, step, way, caplog
):
    admin = api_as(clinic_admin)
    delete = {
        "deletion": lambda: admin.delete(f"/api/v1/sessions/{session.id}"),
        "retention": lambda: (keep_for(admin, 30), sweep_after(31)),
        "erasure": lambda: admin.post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json"),
    }[way]
    if step:
        before(step, delete)
    sweep()
    if not step:
        delete()
    assert (files(), Removal.objects.count(), Original.objects.exclude(content="").count()) == ([], 0, 0)
    assert "could not be compressed" not in caplog.text


def test_a_session_that_is_split_meanwhile_keeps_its_files(patient, worker, sweep, files, before):
    sent = [csv_file(simulation(START_S + 3600 * hour, 30), f"{hour}.csv") for hour in range(2)]
    session, _ = upload_session(by=patient.user, patient=patient, files=sent, unsorted=True)
    Session.objects.update(status="failed", code="server_failed", reason="It crashed.", due_at=None)
    worker.messages.clear()
    tasks.compress_while_idle()
    claimed = compression.claim_original()
    queue_again(session)
    before("_split", lambda: compression.compress_original(claimed), splitting)
    worker.run()
    sweep()
    assert (patient.sessions.count(), files()) == (2, [".cfz", ".cfz"])
    assert [each.content.read() for each in Original.objects.all()] == [file.open().read() for file in sent]


def test_a_damaged_file_is_named_and_can_be_put_back(api, patient, session, worker, sweep, settings):
    sweep()
    (path,) = stored(settings.MEDIA_ROOT)
    whole = path.read_bytes()
    path.write_bytes(whole[:-50] + bytes(50))
    refused = api.get(f"/api/v1/sessions/{session.id}/download", {"format": "edf"})
    assert "copy of session.csv is damaged" in refusal(refused, 409)
    assert f"originals/{session.id}/session.csv" in in_archive(api, patient)["README.txt"].decode()
    queue_again(session)
    worker.run()
    session.refresh_from_db()
    assert ("copy of session.csv is damaged" in session.reason, session.retry_can_help) == (True, True)
    path.write_bytes(whole)
    retry_session(session=session)
    worker.run()
    assert patient.sessions.get().status == "done"
