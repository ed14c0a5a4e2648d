"""Opens a release's installation, uses it as its people would, and prints what they got as JSON.

    python -m tests.release.visit RELEASE_FOLDER migrate|restore BACKUP_TO_WRITE

The release itself ran this to make `served.json.xz`. The clock stands where the release left it, so no token has
expired and no calibration has aged.
"""

import hashlib
import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.apps import apps
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import connection

from cuffless.cli import main
from tests.release.harness import Harness
from tests.release.releases import Release

_FROM_FEATURES = "start", "status", "sbp", "dbp", "hr", "ptt_ms", "quality", "calibration_version"


def visit(release, how, backup):
    about = release.read("installation.json")
    harness = Harness(about["time"])
    # The clock is stopped for reading, or a reply would depend on how often the code had looked at it.
    harness.tokens, tick, harness.clock.tick = about["tokens"], harness.clock.tick, timedelta()
    if how == "restore":
        assert main(["restore", str(release.folder / "backup.zip")]) == 0
    else:
        call_command("migrate", verbosity=0)
    # A backup shows every row and file alike on either database. It comes first, since even reading is audited.
    assert main(["backup", backup]) == 0
    replies = {f"{user} {route}": harness.read(user, route) for user, route in about["reads"]}
    harness.clock.tick = tick
    return {
        "replies": replies,
        # Only once, since they are slow and show nothing of a restore that its rows do not.
        "pages": _open_pages(harness, about) if how == "migrate" else None,
        "recalibrated": _recalibrate(harness, about),
        "resumed": _resume(harness, about),
        "originals": _sweep_originals(harness),
    }


def _open_pages(harness, about):
    browser = harness.client
    statuses = {"/login": browser.post("/login", about["login"]).status_code}
    return statuses | {path: browser.get(path).status_code for path in about["pages"]}


def _recalibrate(harness, about):
    """Estimate anew from the stored features. `hold` fits nothing, so a better method will not move the result."""
    patient = f"patients/{about['recalibrate']['patient']}"
    order = {"method": "hold", "reason": "After the upgrade", "in_force_from": about["recalibrate"]["from"]}
    harness.call("admin", "POST", f"{patient}/calibrations", order)
    harness.work()
    rows = harness.call("admin", "GET", f"{patient}/blood-pressure")["results"]
    return [{name: row[name] for name in _FROM_FEATURES} for row in rows]


def _resume(harness, about):
    """Finish what the release left pending, whose messages are lost."""
    pending = about["pending"]
    harness.call("admin", "POST", f"sessions/{pending['live']}/close", {})
    harness.clock.time += timedelta(minutes=5)
    harness.work("cuffless.sweep", "cuffless.privacy.sweep")
    statuses = {name: harness.read("admin", f"sessions/{pending[name]}")["status"] for name in ("queued", "live")}
    with connection.cursor() as cursor:
        cursor.execute("SELECT COUNT(*) FROM privacy_removal")
        (left,) = cursor.fetchone()
    return statuses | {"files_to_remove": left, "file_is_there": default_storage.exists(pending["removal"])}


def _sweep_originals(harness):
    """Each file's path after a sweep at the real time, by which migrating dated it, and whether it reads as it did."""
    harness.clock.time = datetime.now(UTC)
    harness.work("cuffless.sweep")
    return {
        each.content.name: hashlib.sha256(each.content.read()).hexdigest() == each.sha256
        for each in apps.get_model("recordings.Original").objects.exclude(content="")
    }


if __name__ == "__main__":
    print(json.dumps(visit(Release(Path(sys.argv[1])), *sys.argv[2:])))
