"""A release's data folder opens in today's code, and its backup restores on either database, with nothing lost."""

import base64
import json
import os
import struct
import uuid
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import psycopg
import pytest

from cuffless.calibration.scores import PAIRS
from estimator import ScoreTable
from estimator.accuracy import tally
from tests.release.differences import assert_same
from tests.release.releases import RELEASES
from tests.release.upgrading import Backup, restore, upgrade

POSTGRES = os.environ.get("DATABASE_URL", "")
WAYS = [
    "data folder",
    "backup on SQLite",
    pytest.param(
        "backup on PostgreSQL",
        marks=[pytest.mark.database, pytest.mark.skipif(not POSTGRES.startswith("postgres"), reason="No DATABASE_URL")],
    ),
]
# Django keeps these in step with the models.
_DERIVED_TABLES = {"auth_permission", "django_content_type"}
# PostgreSQL keeps an estimate in four bytes.
_FOUR_BYTES = 1e-4
# The causes of the stored failures, but for the files that could not be read.
_CODES = {
    "not_a_recording": "unknown_format unknown_channels zip_without_recording unknown_format_files_expired",
    "too_large": "too_long too_fast too_many_channels",
    "needs_start": "no_date",
    "needs_day_order": "day_or_month_first",
    "needs_repeated_hour": "repeated_hour",
    "needs_signal_name": "unnamed_signal",
    "no_ecg": "ppg_without_ecg",
    "no_ppg": "ecg_without_ppg",
    "mismatched_signals": "signals_apart same_signal_twice",
    "unusable_signal": "flat_signal rate_too_low ecg_of_failed_pair ppg_of_failed_pair",
    "no_good_window": "no_good_window",
    "server_failed": "gave_up",
    "no_batches": "live_without_batches",
    "conflict": "retried_without_files",
}


@contextmanager
def empty_database():
    name = f"cuffless_release_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(POSTGRES)._replace(path=f"/{name}").geturl()
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="module", params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def migrated(release, tmp_path_factory):
    return upgrade(release, tmp_path_factory.mktemp("migrated"))


@pytest.fixture(scope="module", params=WAYS)
def upgraded(request, release, tmp_path_factory):
    if request.param == "data folder":
        return request.getfixturevalue("migrated")
    folder = tmp_path_factory.mktemp("restored")
    if request.param == "backup on SQLite":
        return restore(release, folder)
    with empty_database() as url:
        return restore(release, folder, database_url=url)


@pytest.fixture(scope="module")
def stored(release):
    return Backup(release.folder / "backup.zip")


@pytest.fixture(scope="module")
def served(release):
    return release.read("served.json.xz")


def in_order(rows, columns):
    """Sort rows by their key, since neither database promises an order."""
    key = "id" if "id" in columns else columns[0]
    return sorted(rows, key=lambda row: json.dumps(row.get(key)))


def unworded(value):
    """Reduce advice to whether there is any, since its wording is no part of the promise."""
    if isinstance(value, list):
        return [unworded(each) for each in value]
    if not isinstance(value, dict):
        return value
    advice = {"notice", "reason"} if value.get("status") == "failed" else {"notice"}
    return {name: bool(each) if name in advice else unworded(each) for name, each in value.items()}


def without_flags(reason):
    """Drop a last sentence or an aside that names a flag. Each way of showing a failure now adds its own remedy."""
    cause, _, last = (reason := reason.replace(" (`cuffless train --signals ppg`)", "")).rpartition(". ")
    return f"{cause}." if "--" in last else reason


def test_every_row_keeps_its_values(upgraded, stored):
    filled = {name: rows for name, rows in stored.tables.items() if rows and name not in _DERIVED_TABLES}
    assert {"recordings_session", "recordings_cuffreading", "calibration_estimate"} <= filled.keys()
    was = {name: in_order(rows, list(rows[0])) for name, rows in filled.items()}
    now = {name: in_order(upgraded.backup.tables.get(name, []), list(rows[0])) for name, rows in filled.items()}
    was["recordings_session"] = [row | {"reason": without_flags(row["reason"])} for row in was["recordings_session"]]
    assert_same(was, now, tolerance=_FOUR_BYTES)


def test_stored_scores_and_tallies_gain_the_error_of_the_newest_reading(upgraded):
    tables = upgraded.backup.tables
    readings = {row["id"]: (row["sbp"], row["dbp"]) for row in tables["recordings_cuffreading"]}
    newest = {row["id"]: readings.get(row["readings"][-1]) for row in tables["calibration_calibration"]}
    scores = tables["calibration_score"]
    assert [(row["newest_sbp"], row["newest_dbp"]) for row in scores] == [
        newest[row["calibration_id"]] for row in scores
    ]
    assert tables["calibration_tally"]
    for stored in tables["calibration_tally"]:
        own = [row for row in scores if row["patient_id"] == stored["patient_id"] and not row["outranked"]]
        pairs = np.array([[row[name] for name in PAIRS] for row in own]).reshape(len(own), -1, 2).transpose(1, 0, 2)
        person, age_s = np.zeros(len(own), int), np.array([row["age_s"] for row in own])
        wanted = tally(ScoreTable(person, age_s, age_s, *pairs), person)[..., -1]
        assert np.frombuffer(base64.b64decode(stored["newest_sums"]), "<f8") == pytest.approx(wanted.ravel())


def test_stored_scores_are_packed_and_stored_sessions_gain_their_wear(upgraded):
    tables = upgraded.backup.tables
    packed = b"".join(base64.b64decode(row["data"]) for row in tables["calibration_scoreblock"])
    estimates = [score[3:5] for score in struct.iter_unpack("<q8d7B", packed)]
    assert sorted(estimates) == sorted((row["sbp"], row["dbp"]) for row in tables["calibration_score"])
    wear = [row for row in tables["trends_wear"] if not row["method"]]
    assert {row["session_id"] for row in wear} == {row["session_id"] for row in tables["calibration_estimate"]}
    for name in "worn_s", "estimated_s":
        assert sum(row[name] for row in wear) == sum(row[name] for row in tables["trends_quarter"])


def test_every_file_keeps_its_bytes(upgraded, stored):
    assert stored.files
    assert upgraded.backup.files == stored.files


def test_the_secret_key_is_kept(upgraded, stored):
    assert (upgraded.data_dir / "secret-key").read_text().strip() == stored.secret_key


def test_the_api_serves_what_it_served_to_the_same_tokens(upgraded, served):
    was = unworded(served["replies"])
    # The release judged one reading, 127/81 taken awake at night, by the threshold for sleep.
    (night,) = (it["cuff"]["night"] for name, it in was.items() if name.endswith("/summary") and it["cuff"]["severe"])
    night["above"] -= 1
    assert_same(was, unworded(upgraded.served["replies"]), tolerance=_FOUR_BYTES)


def test_stored_readings_and_estimates_gain_their_sums_by_date(upgraded):
    tables = upgraded.backup.tables

    def unpacked(table):
        return np.concatenate([np.frombuffer(base64.b64decode(row["data"]), "<f4") for row in tables[table]])

    counted = [row for row in tables["recordings_cuffreading"] if not row["excluded_at"]]
    sums = unpacked("trends_cuffblock").reshape(-1, 11)[:, :9].reshape(-1, 3).sum(axis=0)
    assert sums.tolist() == [*(sum(row[name] for row in counted) for name in ("sbp", "dbp")), len(counted)]
    hours = {}
    for row in (row for row in tables["trends_quarter"] if row["windows"]):
        hours.setdefault((row["patient_id"], row["date"], row["minute"] // 60), []).append((row["sbp"], row["windows"]))
    wanted = sorted(np.divide(*np.sum(each, axis=0)) for each in hours.values())
    stored = unpacked("trends_hourlymeans")[::2]
    assert sorted(stored[~np.isnan(stored)]) == pytest.approx(wanted)


def test_all_that_was_stored_waits_in_its_clinics_feed(upgraded):
    tables = upgraded.backup.tables
    clinics = {row["id"]: row["clinic_id"] for row in tables["people_patient"]}
    assert {row["subject"]: row["clinic_id"] for row in tables["changes_patientchange"]} == clinics
    waiting = {(row["subject"], row["clinic_id"]) for row in tables["changes_change"] if row["publication"] is None}
    for table in "recordings_session", "recordings_cuffreading", "recordings_device", "monitoring_alert":
        assert waiting >= {(row["id"], clinics[row["patient_id"]]) for row in tables[table]}, table


def test_an_acknowledged_severe_alert_knows_the_reading_that_was_seen(upgraded):
    tables = upgraded.backup.tables
    (alert,) = (row for row in tables["monitoring_alert"] if row["kind"] == "severe_reading")
    (reading,) = (row for row in tables["recordings_cuffreading"] if row["sbp"] == 196)
    assert alert["evidence"] == [f"{reading['id']} 196/112"]


def test_a_stored_password_logs_in_and_the_pages_open(migrated, served):
    assert migrated.served["pages"] == dict.fromkeys(served["pages"], 200) | {"/login": 302}


def test_stored_features_give_new_estimates(upgraded, served):
    assert any(row["sbp"] and row["ptt_ms"] for row in served["recalibrated"])
    # A new estimator also refits the later versions, so the numbers differ. Windows must still share them as they did.
    was, now = ([dict(row) for row in each["recalibrated"]] for each in (served, upgraded.served))
    for rows in was, now:
        numbers = sorted({row["calibration_version"] or 0 for row in rows})
        for row in rows:
            row["calibration_version"] = numbers.index(row["calibration_version"] or 0)
    assert_same(was, now, tolerance=_FOUR_BYTES)


def test_pending_work_is_finished(upgraded):
    assert upgraded.served["resumed"] == {
        "queued": "done",
        "live": "done",
        "files_to_remove": 0,
        "file_is_there": False,
    }


def test_stored_originals_are_compressed_and_read_as_they_did(upgraded):
    originals = upgraded.served["originals"]
    assert all(originals.values())
    assert sum(path.endswith(".cfz") for path in originals) > len(originals) / 4


def test_failed_sessions_still_say_why(upgraded):
    assert upgraded.failures
    for cause, failure in upgraded.failures.items():
        assert failure.row["status"] == failure.reply["status"] == "failed", cause
        assert failure.reply["reason"], cause


def test_failed_sessions_have_their_codes(upgraded):
    wanted = {cause: code for code, causes in _CODES.items() for cause in causes.split()}
    assert {cause: (each.row["code"], each.reply["code"]) for cause, each in upgraded.failures.items()} == {
        cause: (wanted.get(cause, "unreadable_file"),) * 2 for cause in upgraded.failures
    }
    assert [cause for cause, each in upgraded.failures.items() if "--" in each.reply["reason"]] == []
    assert "`start`" in upgraded.failures["no_date"].reply["reason"]
