"""Copies of signals on a host that takes no part in an erasure. Two data folders stand for two hosts."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from django.apps import apps
from django.db import OperationalError

from cuffless.recordings import host_cleanup
from cuffless.recordings.files import working_folder
from cuffless.recordings.uploads import upload_session
from cuffless.web.patient.wave_cache import pieces_of
from tests.api.calls import url
from tests.factories import PatientFactory, csv_file, simulation
from tests.platform.privacy.expiry import keep_for, sweep_after


def contents(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("end", ["erasure", "deletion", "retention"])
def test_a_copy_elsewhere_is_unreadable_at_once_and_then_deleted(admin_api, patient, worker, settings, tmp_path, end):
    gone, stays = (
        upload_session(by=each.user, patient=each, files=[csv_file(simulation(seconds=35))])[0]
        for each in (patient, PatientFactory())
    )
    worker.run()
    settings.DATA_DIR = other_host = tmp_path / "other"
    (ecg, _), _ = pieces_of(gone), pieces_of(stays)
    assert np.ptp(ecg.samples[1001:1009]) > 0
    for plain in ecg.samples[1001:1009].tobytes(), gone.cache_key.bytes, gone.cache_key.hex.encode():
        assert plain not in contents(other_host)
    assert gone.cache_key != stays.cache_key

    settings.DATA_DIR = tmp_path / "acting"
    if end == "erasure":
        admin_api.post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json")
    elif end == "deletion":
        admin_api.delete(f"/api/v1/sessions/{gone.id}")
    else:
        keep_for(admin_api, 7)
        sweep_after(8)
    database = str([list(model._base_manager.values_list()) for model in apps.get_models()])
    assert (str(gone.cache_key) in database, str(stays.cache_key) in database) == (False, True)

    settings.DATA_DIR = other_host
    assert len(list((other_host / "waves").iterdir())) == 2
    host_cleanup.clean_host()
    assert [each.name[:36] for each in (other_host / "waves").iterdir()] == [str(stays.id)]


def test_what_a_killed_process_left_goes_and_what_is_in_use_stays(db, settings, tmp_path, monkeypatch):
    settings.FILE_UPLOAD_TEMP_DIR = tmp_path
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with working_folder() as held:
        ages_s = {Path(held).name: 120, "working-killed": 120, "working-new": 0, "another-programs": 86_400}
        ages_s |= {"cuffless-reading-killed": 86_400, "cuffless-reading-busy": 120}
        for name, age_s in ages_s.items():
            (folder := tmp_path / name).mkdir(exist_ok=True)
            os.utime(folder, (0, folder.stat().st_mtime - age_s))
        host_cleanup.clean_host()
        assert {each.name for each in tmp_path.iterdir()} == {name for name in ages_s if "killed" not in name}


def test_a_web_server_cleans_its_host_after_any_request(tmp_path):
    (left := tmp_path / "tmp" / "working-killed").mkdir(parents=True)
    os.utime(left, (0, 0))
    script = f"""
import os, time, cuffless.wsgi, django.test
django.test.Client().get("/healthz")
while os.path.exists({str(left)!r}):
    time.sleep(0.05)
"""
    env = os.environ | {"DJANGO_SETTINGS_MODULE": "cuffless.settings", "CUFFLESS_DATA_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=env, check=True, timeout=120)
    assert not left.exists()


def test_cleaning_outlasts_an_outage(monkeypatch):
    clean = Mock(side_effect=[OperationalError, None, KeyboardInterrupt])
    for name, stand_in in {"clean_host": clean, "_EVERY_S": 0, "connection": Mock()}.items():
        monkeypatch.setattr(host_cleanup, name, stand_in)
    with pytest.raises(KeyboardInterrupt):
        host_cleanup._keep_cleaning()
    assert clean.call_count == 3
