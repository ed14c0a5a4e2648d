"""`cuffless serve` killed outright, and kept busy."""

import io
import os
import signal
import zipfile
from contextlib import closing, suppress

import psutil
import pytest

from tests.faults.phones import STREAM, assert_all_processed_once, calm_series, recording
from tests.faults.servers import eventually
from tests.faults.sites import Embedded
from tests.faults.slow_clients import assert_stalls_hold_up_nobody


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Embedded(tmp_path_factory.mktemp("embedded"))) as site:
        site.start()
        yield site


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.slow
def test_killed_mid_task_it_leaves_no_orphan_and_a_restart_finishes_the_work(site):
    calm, phone = calm_series(site), site.phone()
    phone.send(STREAM[:-1])
    phone.send_reading(STREAM[-1])
    eventually(lambda: set(phone.statuses()) == {"done"})  # The held worker will have SQLite's only write lock.
    (site.folder / "hold").touch()
    phone.upload(STREAM[-1], "held.csv")
    eventually(lambda: site.noted("held"))  # A worker that was merely asked to stop would wait for ever.
    family = psutil.Process(site.serve.running.pid).children(recursive=True)
    assert len(family) >= 9
    os.kill(site.serve.running.pid, signal.SIGKILL)
    site.serve.running.wait()
    try:
        eventually(lambda: not any(map(is_running, family)), 5)
    finally:
        (site.folder / "hold").unlink()
    site.serve.start()  # On the same port.
    assert_all_processed_once(site, phone, calm)


@pytest.mark.slow
def test_live_sessions_go_on_while_every_process_for_sessions_is_taken(site):
    busy, live, begun = site.phone(), site.phone(), len(site.noted("begun"))
    (site.folder / "slow").touch()
    for number in STREAM:
        busy.upload(number, "slow.csv")
    assert site.admin.post(f"{live.api}/recalibrations", json={"reason": "New method"}).status_code == 202
    eventually(lambda: len(site.noted("begun")) > begun)
    live.stream_a_minute()
    assert set(busy.statuses()) == {"queued", "processing"}
    assert site.metric("cuffless_queue_messages", queue="sessions") >= 1
    (site.folder / "slow").unlink()
    eventually(lambda: set(busy.statuses()) == {"done"})


@pytest.mark.slow
def test_a_hundred_stalled_requests_hold_up_nobody_and_finish_when_they_resume(site):
    assert_stalls_hold_up_nobody(site)


@pytest.mark.slow
def test_every_process_keeps_its_temporary_files_in_the_data_folder(site):
    children = psutil.Process(site.serve.running.pid).children()
    assert {each.environ()["TMPDIR"] for each in children} == {str(site.data / "tmp")}


@pytest.mark.slow
def test_a_recording_that_crashes_its_process_fails_alone(site):
    phone = site.phone()
    bad, good = phone.upload(0, "crashes.csv"), phone.upload(1)
    eventually(lambda: [phone.session(each)["status"] for each in (bad, good)] == ["failed", "done"])
    assert (site.noted("begun").count(bad), site.serve.running.poll()) == (3, None)


@pytest.mark.slow
def test_a_process_killed_while_compressing_loses_no_file_and_leaves_no_copy(site):
    phone = site.phone()
    session_id = phone.upload(0, "dies-compressing.csv")
    folder = site.folder / "disk" / "originals" / phone.patient.rpartition("/")[2]
    eventually(lambda: site.noted("died") == [session_id])
    eventually(lambda: [path.suffix for path in folder.iterdir()] == [".cfz"])
    with zipfile.ZipFile(io.BytesIO(phone.call("GET", f"{phone.patient}/archive.zip").content)) as archive:
        assert archive.read(f"originals/{session_id}/dies-compressing.csv") == recording(0)[0]
