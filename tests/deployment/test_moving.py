"""Installations as real processes: the compose file's, and `cuffless serve` moving to it."""

import io
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from cuffless.operations.backup.archive import write_backup
from cuffless.people.tokens import issue_token
from tests.deployment.clinic import replies
from tests.deployment.stack import DOCKER, HOST, Stack, instructions
from tests.faults.phones import STREAM, Phone, connect
from tests.faults.servers import eventually
from tests.faults.sites import Embedded

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server on PATH")
PROXIED = {"Host": HOST, "X-Forwarded-Proto": "https"}


def restore_into(stack, data):
    restored = stack.execute("web", "cuffless restore -", input=data)
    assert restored.returncode == 0, restored.stderr


@pytest.mark.django_db(transaction=True)
@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_compose_services_start_take_a_backup_in_and_carry_on(ids, api_as, clinic_admin, s3, tmp_path):
    token = issue_token(user=clinic_admin)[1]
    before = replies(api_as(clinic_admin).get, ids)
    write_backup(backup := io.BytesIO())
    with closing(Stack(tmp_path, **s3.env)) as stack:
        stack.up()
        restore_into(stack, backup.getvalue())
        phone = Phone(stack.address, ids["patient_id"], token)
        phone.http.headers.update(PROXIED)
        assert replies(lambda path: phone.http.get(stack.address + path), ids) == before
        session_id = phone.upload(0)
        eventually(lambda: phone.session(session_id)["status"] == "done")
        # A file that is being compressed is there twice, under names that begin alike.
        assert len({each.key.partition(".")[0] for each in s3.bucket.objects.all()}) == 3
        assert connect("").get(f"{stack.address}/readyz").status_code == 200
        plain = connect("").get(f"{stack.address}/login", headers={"Host": HOST}, allow_redirects=False)
        assert plain.headers["Location"] == f"https://{HOST}/login"
        stack.running["web"].kill()
        assert not stack.is_healthy("web")
        assert not any(stack.variables[name] in stack.logs() for name in ("POSTGRES_PASSWORD", "REDIS_PASSWORD"))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("built", [False, True], ids=["checkout", "image"])
def test_a_busy_embedded_server_moves_to_postgresql(tmp_path, built):
    programs = build_stage(tmp_path) if built else Path(sys.executable).parent
    (old := tmp_path / "old").mkdir()
    with closing(Embedded(old)) as site:
        site.start()
        phone = site.phone()
        phone.send(STREAM[:2])
        (sender := threading.Thread(target=phone.send, args=[STREAM[2:]])).start()
        backup = site.process("backup", "cuffless", "backup", tmp_path / "backup.zip").start()
        assert backup.running.wait() == 0, site.logs()
        sender.join()
        eventually(lambda: phone.statuses() == ["done"] * len(STREAM) and not site.metric("cuffless_setups_waiting"))
        series = phone.series()
    with closing(Stack(tmp_path, programs=programs, CUFFLESS_HTTPS="0", CUFFLESS_SWEEP_S="2")) as stack:
        stack.up()
        restore_into(stack, (tmp_path / "backup.zip").read_bytes())
        moved = Phone(stack.address, phone.patient.rpartition("/")[2], phone.token)
        assert len(moved.statuses()) >= 2
        moved.send(STREAM[2:])  # As a phone does with what the server lacks.
        eventually(lambda: moved.statuses() == ["done"] * len(STREAM) and same_pressures(moved.series(), series))
        assert moved.call("GET", f"{moved.patient}/report.pdf").content.startswith(b"%PDF")
        assert stack.execute("web", "cuffless backup -").stdout.startswith(b"PK")
        for name in "web", "worker", "live-worker", "beat":
            stack.running[name].running.send_signal(signal.SIGTERM)
            assert stack.running[name].running.wait(60) == 0
        assert "Traceback" not in stack.logs()


def same_pressures(ours, theirs):
    """PostgreSQL keeps them in four bytes, which can tip the last digit shown."""
    return [row["sbp"] for row in ours] == pytest.approx([row["sbp"] for row in theirs], abs=0.11)


def build_stage(folder):
    """The Dockerfile's first stage, outside a container. Returns the folder of the programs that it installs."""
    (source := folder / "src").mkdir()
    for name, words in instructions()[0]:
        if name == "COPY":
            for each in words.split()[:-1]:
                (shutil.copytree if (DOCKER.parent / each).is_dir() else shutil.copy)(
                    DOCKER.parent / each, source / each
                )
        elif name == "RUN":
            subprocess.run(words.replace("/opt/", f"{folder}/"), shell=True, cwd=source, check=True)
    return folder / "cuffless" / "bin"
