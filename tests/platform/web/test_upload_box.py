"""The one box that takes any files, and what the top of the page then says of each."""

import re
from datetime import timedelta
from html import unescape
from zipfile import ZipFile

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from cuffless.recordings.models import Receipt
from cuffless.recordings.receipts import expire_receipts
from tests.api.calls import results, url
from tests.devices.files import times, write_wfdb
from tests.devices.shimmer_files import write_sd
from tests.factories import PASSWORD, START_S, TWO_USERS, DeviceFactory, bare_table, csv_file, simulation
from tests.pages import Form, link, words

PHOTO = b"\xff\xd8\xff\xe0\x00\x10JFIF\x00" + bytes(range(256))
EXPORT = "time,sbp,dbp\n2025-06-15 17:07:10,112,80\n2025-06-14 08:00,131,85\n"
MADE = simulation(seconds=40).recording


def file(name, content):
    return SimpleUploadedFile(name, content if isinstance(content, bytes) else content.encode())


def recording(name, start_s=START_S):
    return csv_file(simulation(start_s, seconds=40), name)


def unnamed(name, samples):
    time_s = START_S + np.arange(len(samples)) / 125
    return file(name, "time,value\n" + "\n".join(map("{:.3f},{:.4f}".format, time_s, samples)))


def outcomes(response):
    """By its files' names, the words of each outcome at the top of the page."""
    top = response.text.partition('id="outcomes"')[2].partition("</section>")[0]
    items = re.findall(r'<li id="upload-.*?<strong>(.*?)</strong>(.*?)</li>\s*(?=<li id|</ul>\s*$)', top, re.DOTALL)
    return {unescape(name): " ".join(unescape(re.sub("<[^>]+>", " ", rest)).split()) for name, rest in items}


def stored(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


@pytest.fixture
def page(client, patient, worker):
    """Opens the page once the worker has done all that it has."""
    client.force_login(patient.user)

    def page():
        worker.run()
        return client.get("/me")

    return page


@pytest.fixture
def upload(page):
    return lambda *files, **fields: Form(page(), "Upload").send(file=list(files), **fields)


@pytest.mark.parametrize("in_memory_bytes", [0, 2**22])
def test_each_file_of_a_mix_has_its_true_outcome(upload, page, api, patient, settings, in_memory_bytes):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = in_memory_bytes
    sent = upload(recording("day.csv"), file("cuff.csv", EXPORT), file("me.jpg", PHOTO), file("none.csv", ""))
    shown = outcomes(sent)
    assert (sent.redirect_chain[-1][0], "notice success" in sent.text) == ("/me#top", False)
    assert shown["day.csv"].startswith("Being read")
    assert shown["cuff.csv"].startswith("Saved 2 new readings are saved.")
    assert re.match("Not saved .*(photo|picture|image)", shown["me.jpg"])
    assert re.match("Not saved .*empty", shown["none.csv"])
    done = outcomes(page())["day.csv"]
    assert done.startswith("Done The recording is saved.")
    assert "“ecg” (ECG), “ppg” (PPG). Not used: none." in done
    assert any(row["sbp"] for row in results(api, patient, "blood-pressure"))
    assert not outcomes(Form(page(), "Clear those finished").send())


def test_a_damaged_recording_does_not_lose_the_others(upload, page, patient, tmp_path, settings):
    signals = {"II": MADE.ecg.samples, "PLETH": MADE.ppg.samples}
    header = write_wfdb(tmp_path / "ward.hea", signals, start=timezone.now() - timedelta(days=1))

    def files():
        record = [file(each.name, each.read_bytes()) for each in (header, header.with_suffix(".dat"))]
        broken = file("broken.hea", header.read_text().replace("ward", "broken"))
        flat = file("flat.csv", "time,ecg,ppg\n" + "".join(f"{START_S - 900 + n / 125},1,2\n" for n in range(2000)))
        return recording("day.csv"), broken, flat, *record

    for _ in "12":
        upload(*files())
        shown = {name: text.split()[0] for name, text in outcomes(page()).items()}
        assert shown == {"day.csv": "Done", "ward.dat, ward.hea": "Done", "broken.hea": "Not", "flat.csv": "Not"}
        assert (patient.sessions.count(), len(stored(settings))) == (4, 5)
    assert "already uploaded" in outcomes(page())["day.csv"]


def test_a_zip_may_hold_a_recording_and_an_export(upload, page, tmp_path, settings):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 0
    with ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("day.csv", recording("day.csv").read())
        archive.writestr("cuff.csv", "time,sbp,dbp\n04/05/2025 08:00,120,80\n")
    upload(file("all.zip", (tmp_path / "all.zip").read_bytes()))
    shown = words(Form(page(), "Send the answer").send(day_first="day"))
    assert "1 new reading is saved." in shown
    assert "The recording is saved." in shown


def test_signals_are_told_apart_unasked_and_can_be_swapped_and_swapped_back(upload, page, patient):
    upload(unnamed("a.csv", MADE.ppg.samples), unnamed("b.csv", MADE.ecg.samples))
    assert re.match("Done .* Taken for the ECG: b.csv. Taken for the PPG: a.csv.", outcomes(page())["a.csv, b.csv"])
    swap = Form(page(), "Swap ECG and PPG")
    for _ in "12":
        assert outcomes(swap.send())["a.csv, b.csv"].startswith("Being read")
    assert "Taken for the ECG: a.csv. Taken for the PPG: b.csv." in outcomes(page())["a.csv, b.csv"]
    Form(page(), "Swap ECG and PPG").send()
    assert re.match("Done .* Taken for the ECG: b.csv.", outcomes(page())["a.csv, b.csv"])
    upload(unnamed("a.csv", MADE.ppg.samples), unnamed("b.csv", MADE.ecg.samples))
    assert patient.sessions.count() == 1


def test_a_bare_table_is_asked_about_in_turn_and_each_answer_can_be_changed(upload, page, client, patient):
    upload(file("table.csv", bare_table()))
    answers = {
        "Which column is the ECG": {"ecg_channel": "middle", "ppg_channel": "right"},
        "How many samples": {"rate_hz": 100},
        "When did this recording start": {"start": "2025-06-15T17:00"},
    }
    for _ in answers:
        shown = outcomes(asking := page())["table.csv"]
        assert not re.search("--|`|_hz|_channel", shown)
        Form(asking, "Send the answer").send(**next(it for question, it in answers.items() if question in shown))
    assert re.match(r"Not usable .*“middle” \(ECG\)", outcomes(page())["table.csv"])
    change = Form(client.get(link(page(), "Change how it is read")), "Read the files anew")
    assert (change.values["ecg_channel"], change.values["rate_hz"]) == (["middle"], ["100.0"])
    assert outcomes(change.send(ecg_channel="left", rate_hz=125, time="2025-06-15T09:00"))["table.csv"][:5] == "Being"
    assert re.match("Done .* Recorded 15 Jun 2025, 09:00", outcomes(page())["table.csv"])
    assert patient.sessions.get().options["rate_hz"] == 125


def test_an_export_is_kept_while_its_answer_can_be_changed(upload, page, patient, settings):
    asking = upload(file("two.csv", TWO_USERS), file("cuff.csv", EXPORT))
    assert re.match("Needs an answer .* Whose readings should be saved. Choose Ann Ben", outcomes(asking)["two.csv"])
    assert "Answer the question" in outcomes(Form(asking, "Send the answer").send())["two.csv"]
    assert list(outcomes(upload(file("me.jpg", PHOTO)))) == ["me.jpg", "two.csv"]
    for user, sbp in ("Ben", 168), ("Ann", 128), ("Ann", 128):
        shown = outcomes(Form(page(), "Send the answer").send(cuff_user=user))["two.csv"]
        assert re.match(f"Saved 1 new reading is saved. .*“{user}” .* Not used: “mood”.", shown)
        assert sorted(patient.readings.values_list("sbp", flat=True)) == sorted([112, 131, sbp])
    assert len(stored(settings)) == 1
    expire_receipts(now=timezone.now() + timedelta(days=1))
    assert (outcomes(page()), stored(settings), patient.readings.count()) == ({}, [], 3)


def test_an_unanswered_export_waits_a_week_unless_it_is_removed(upload, page, settings):
    upload(file("two.csv", TWO_USERS), file("table.csv", bare_table()), file("me.jpg", PHOTO))
    assert list(outcomes(Form(page(), "Clear those finished").send())) == ["table.csv", "two.csv"]
    expire_receipts(now=timezone.now() + timedelta(days=6))
    assert not outcomes(Form(page(), "Yes, remove it").send())
    assert len(stored(settings)) == 1  # The table's, whose session still asks.


def test_a_second_tap_changes_no_outcome(page):
    form = Form(page(), "Upload")
    first, second = (
        outcomes(form.send(file=[recording("day.csv"), file("cuff.csv", EXPORT), file("me.jpg", PHOTO)])) for _ in "12"
    )
    assert (first, Receipt.objects.count()) == (second, 3)


def test_a_removed_or_corrected_reading_is_not_called_known(upload, page, api, patient):
    export = f"{EXPORT}2025-06-13 08:00,140,90\n"
    upload(file("cuff.csv", export))
    api.delete(f"/api/v1/cuff-readings/{patient.readings.get(sbp=112).id}")
    for sbp, change in (131, {"sbp": 113}), (140, {"pulse": 60}):
        api.patch(f"/api/v1/cuff-readings/{patient.readings.get(sbp=sbp).id}", change, format="json")
    shown = outcomes(upload(file("cuff.csv", export)))["cuff.csv"]
    assert re.match("Nothing new .* 1 was already known. 1 was removed earlier.* 1 was corrected earlier", shown)


def test_an_undone_import_is_no_longer_called_saved(upload, page):
    Form(upload(file("cuff.csv", EXPORT)), "Yes, undo it").send()
    assert outcomes(page())["cuff.csv"].startswith("Undone")


def test_the_only_device_is_the_default(upload, client, patient):
    device = DeviceFactory(patient=patient)
    upload(recording("day.csv"))
    client.post(f"/patients/{patient.id}/add/files", {"file": recording("next.csv", START_S + 900)})
    assert patient.setups.get().device == device
    upload(recording("borrowed.csv", START_S + 1800), device="")
    assert patient.setups.count() == 2


def test_a_failed_upload_leaves_no_set_up_and_no_talk_of_sensors(upload, page, api, patient):
    before = api.get(url(patient, "calibration-state")).json()
    upload(file("me.jpg", PHOTO))
    assert not patient.setups.exists()
    upload(file("broken.hea", "broken 1 125 5000\nbroken.dat 16 200 16 0 0 0 0 II\n"), file("cuff.csv", EXPORT))
    assert outcomes(page())["broken.hea"].startswith("Not usable")
    assert api.get(url(patient, "calibration-state")).json() == before
    Form(page(), "Yes, remove it and its files").send()
    assert list(outcomes(page())) == ["cuff.csv"]
    assert not patient.setups.exists()


def test_an_upload_after_the_login_has_ended_says_that_it_was_not_saved(page, client, patient):
    form = Form(page(), "Upload")
    client.logout()
    login = form.send(file=file("cuff.csv", EXPORT))
    assert "Your login had ended, so the upload was not saved" in words(login)
    back = Form(login, "Log in").send(username=patient.user.username, password=PASSWORD)
    assert "The upload was not saved" in words(back)
    assert not patient.readings.exists()
    assert "not saved" not in words(client.get("/login?next=/me"))


def test_staff_see_their_own_outcomes_and_not_the_patients(upload, client, patient, clinician):
    upload(file("me.jpg", PHOTO))
    client.force_login(clinician)
    sent = Form(client.get(f"/patients/{patient.id}/add"), "Upload").send(file=file("cuff.csv", EXPORT))
    assert list(outcomes(sent)) == ["cuff.csv"]


def test_a_shimmers_consecutive_files_stay_one_session(client, page, patient, tmp_path):
    paths = [write_sd(tmp_path / f"00{at}", times(2, 512, 2 * at), ["exg1", "ppg"]) for at in range(2)]
    files = [file(path.name, path.read_bytes()) for path in paths]
    client.post(reverse("own-upload", args=[patient.id]), {"file": [*files, recording("a.csv", START_S + 600)]})
    page()
    assert sorted(each.originals.count() for each in patient.sessions.all()) == [1, 2]
