import io
from uuid import uuid4

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from cuffless.demo.history import as_csv
from cuffless.operations import tasks
from cuffless.pipeline import reprocess
from cuffless.recordings import analysis
from cuffless.recordings.models import Session
from estimator import VERSION
from tests.api.calls import outcome, results, send, upload, url
from tests.factories import START_S, UserFactory, simulation


@pytest.fixture(scope="module")
def sessions():
    return [simulation(START_S + 3600 * hour, 90, seed=hour) for hour in range(3)]


@pytest.fixture
def fill(sessions, worker):
    def fill(api, patient):
        for hour, each in enumerate(sessions):
            upload(api, patient, each)
            send(api, patient, each.reading(START_S + 3600 * hour + 70))
        worker.run()
        return outcome(api, patient)

    return fill


@pytest.fixture
def before(api, patient, fill):
    return fill(api, patient)


@pytest.fixture
def upgrade(monkeypatch):
    """Installs an estimator of a new version, whose transit times are longer by this factor."""

    def upgrade(factor=1.25):
        def analyse_each(recordings, methods, usual=analysis.analyse_each):
            analyses, warnings = usual(recordings, methods=methods)
            for each in analyses:
                each.windows.features["ptt_ms"][:] *= factor
            return analyses, warnings

        monkeypatch.setattr(analysis, "analyse_each", analyse_each)
        monkeypatch.setattr("estimator.VERSION", "next")
        monkeypatch.setattr("estimator.calibration.fitting.VERSION", "next")

    return upgrade


def command(*arguments):
    call_command("reprocess", *arguments, stdout=(printed := io.StringIO()), stderr=printed)
    return printed.getvalue()


def versions_of_sessions():
    return list(Session.objects.order_by("start").values_list("status", "estimator_version"))


@pytest.mark.parametrize("factor", [1.25, 1.0])
def test_reprocessing_gives_what_new_uploads_would(api, patient, before, upgrade, fill, twin, factor):
    assert "reprocess: 0" in command()
    upgrade(factor)
    assert "3 done, 0 failed, 0 left" in command()
    after, fresh = outcome(api, patient), fill(*twin())
    assert (after["windows"], after["versions"]) == (fresh["windows"], fresh["versions"])
    assert (after["windows"] == before["windows"]) == (factor == 1)
    assert [row["cause"] for row in results(api, patient, "calibrations")] == ["upgrade"] * 3 + ["reading"] * 3


def test_it_resumes_where_it_was_stopped_and_leaves_no_hole(api, patient, before, upgrade, monkeypatch):
    upgrade()
    analysed = []

    def analyse_again(session):
        analysed.append(session.id)
        if len(analysed) == 2:
            raise KeyboardInterrupt
        return analysis.analyse_again(session)

    monkeypatch.setattr(reprocess, "_BATCH_S", 0)
    monkeypatch.setattr(reprocess, "analyse_again", analyse_again)
    with pytest.raises(CommandError, match="resume"):
        command()
    assert versions_of_sessions() == [("done", "next"), ("done", VERSION), ("done", VERSION)]
    assert len([row for row in results(api, patient, "blood-pressure") if row["sbp"]]) == len(before["windows"])
    assert "2 done" in command()
    assert (versions_of_sessions(), len(analysed)) == ([("done", "next")] * 3, 4)


def test_a_session_whose_file_is_gone_keeps_its_results(api, patient, before):
    broken = Session.objects.earliest("start")
    default_storage.delete(broken.originals.get().content.name)
    with pytest.raises(CommandError, match="earlier results: 1"):
        command("--all", f"--patient={patient.id}")
    broken.refresh_from_db()
    assert (broken.status, outcome(api, patient)) == ("done", before)
    assert "keeps its earlier results" in broken.warnings[-1]
    with pytest.raises(CommandError, match="no patient"):
        command(f"--patient={uuid4()}")


def test_a_session_that_is_deleted_meanwhile_stays_deleted(api, patient, before, monkeypatch):
    def analyse_again(session):
        analysed = analysis.analyse_again(session)
        api.delete(f"/api/v1/sessions/{session.id}")
        return analysed

    monkeypatch.setattr(reprocess, "analyse_again", analyse_again)
    command("--all")
    assert results(api, patient, "blood-pressure") == []


def test_halves_are_joined_again(api, patient, worker, sessions, upgrade):
    header, *rows = (line.split(",") for line in as_csv(sessions[0].recording).decode().splitlines())
    for column in 1, 2:
        text = "\n".join(f"{row[0]},{row[column]}" for row in (header, *rows))
        api.post(url(patient, "sessions"), {"file": SimpleUploadedFile(f"{column}.csv", text.encode())})
    worker.run()
    before = [row["ptt_ms"] for row in results(api, patient, "blood-pressure")]
    upgrade()
    assert "1 done" in command()
    after = [row["ptt_ms"] / 1.25 for row in results(api, patient, "blood-pressure")]
    assert (len(after), after) == (3, pytest.approx(before, abs=0.02))
    assert "reprocess: 0" in command()


def test_the_admin_action_leaves_it_to_workers_and_survives_a_lost_message(client, before, upgrade, worker):
    upgrade()
    client.force_login(UserFactory(role="", clinic=None, is_superuser=True))
    chosen = list(Session.objects.order_by("start").values_list("id", flat=True)[:2])
    client.post("/admin/recordings/session/", {"action": "reprocess", "_selected_action": chosen})
    assert len(worker.messages) == 1
    worker.messages.clear()
    tasks.sweep()
    worker.run()
    assert versions_of_sessions() == [("done", "next"), ("done", "next"), ("done", VERSION)]
    command("--background")
    worker.run()
    assert versions_of_sessions() == [("done", "next")] * 3
