"""The same files give the same pressures, or the same reason for none, by the command line and by the API."""

import csv
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile as Upload

from cuffless.cli import main
from cuffless.recordings.models import Original
from tests.api.calls import results, url
from tests.devices.files import write, write_mat, write_wfdb
from tests.factories import START_S, simulation


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, recording = tmp_path_factory.mktemp("files"), simulation(seconds=120).recording
    ecg, ppg = recording.ecg.samples, recording.ppg.samples
    time_ms = 1000 * (START_S + np.arange(len(ecg)) / 125)
    write_mat(folder / "ecg.mat", {"A_TimestampSync_Unix_CAL": time_ms, "A_ECG_LL_RA_24BIT_CAL": ecg})
    for name, late_ms in ("ppg.mat", 0), ("next_day.mat", 86_400_000):
        write_mat(folder / name, {"B_TimestampSync_Unix_CAL": time_ms[200:] + late_ms, "B_PPG_A13_CAL": ppg[200:]})
    for name, lead, late_s in ("good", ecg, 0), ("short", ecg, 0), ("flat", 0 * ecg, 600):
        start = datetime.fromtimestamp(START_S + late_s, UTC)
        write_wfdb(folder / f"{name}.hea", {"II": lead, "PLETH": ppg}, start=start)
    write(folder / "short.dat", (folder / "short.dat").read_bytes()[:9001])
    write(folder / "cut.mat", (folder / "ecg.mat").read_bytes()[:150_000])
    write(folder / "empty.csv", "")
    write(folder / "photo.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    for name, late_s, pressure in ("cuff", 65, "114;75"), ("far", 90_000, "114;75"), ("swapped", 65, "75;114"):
        write(folder / f"{name}.csv", f"{START_S + late_s:.0f};{pressure}\n")
    return folder


@pytest.fixture
def by_command(folder, capsys):
    def run(files, cuff):
        status = main(
            ["estimate", *(str(folder / name) for name in files), "--cuff", str(folder / cuff), "--tz", "UTC"]
        )
        out, err = capsys.readouterr()
        return status, list(csv.DictReader(out.splitlines())), err

    return run


@pytest.fixture
def by_api(folder, api, patient, worker):
    def post(route, names):
        files = [Upload(name, (folder / name).read_bytes()) for name in names]
        response = api.post(url(patient, route), {"file": files, "tz": "UTC"})
        worker.run()
        return response

    def run(files, cuff):
        """The series, and everything that the user is told."""
        responses = post("cuff-readings", [cuff]), post("sessions", files)
        told = [each.json()["detail"] for each in responses if each.status_code == 400]
        if not told:
            session = api.get(responses[1]["Location"]).json()
            told = [session["reason"], session["notice"], *session["warnings"]]
            assert {each.content.read() for each in Original.objects.all()} == {
                (folder / name).read_bytes() for name in files
            }
        return results(api, patient, "blood-pressure"), " ".join(told)

    return run


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ("good.hea good.dat", ""),
        ("ecg.mat ppg.mat", ""),
        ("good.dat good.hea flat.hea flat.dat", "flat.hea: "),
    ],
)
def test_good_files_give_the_same_pressures(by_command, by_api, files, warning):
    status, rows, printed = by_command(files.split(), "cuff.csv")
    series, told = by_api(files.split(), "cuff.csv")
    assert (status, len(rows)) == (0, 4)
    for name in "sbp", "dbp", "sbp_low", "dbp_high":
        assert [row[name] for row in series] == pytest.approx([float(row[name]) for row in rows], abs=0.06)
    assert told.strip() == printed.removeprefix("cuffless: warning:").strip()
    assert told.strip().startswith(warning)


@pytest.mark.parametrize(
    ("files", "cuff", "cause"),
    [
        ("empty.csv", "cuff.csv", "empty.csv: .*is empty"),
        ("cut.mat ppg.mat", "cuff.csv", "cut.mat: .*cut off"),
        ("short.hea short.dat", "cuff.csv", "short.hea: .*cut off"),
        ("photo.png", "cuff.csv", "photo.png: .*not a"),
        ("cuff.csv", "cuff.csv", "not a recording"),
        ("ecg.mat", "cuff.csv", "no PPG channel"),
        ("ecg.mat next_day.mat", "cuff.csv", "do not overlap"),
        ("flat.hea flat.dat", "cuff.csv", "flat.hea: .*flat"),
        ("ecg.mat ppg.mat", "far.csv", "[Nn]o cuff reading"),
        ("ecg.mat ppg.mat", "swapped.csv", "75 is not above diastolic 114"),
        ("ecg.mat ppg.mat", "empty.csv", "empty.csv: .*is empty"),
        ("ecg.mat ppg.mat", "ecg.mat", "not a known cuff export"),
    ],
)
def test_bad_files_give_the_cause_and_no_pressure(by_command, by_api, files, cuff, cause):
    status, rows, printed = by_command(files.split(), cuff)
    assert (status, rows) == (2, [])
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", printed)
    series, told = by_api(files.split(), cuff)
    assert re.search(cause, told)
    assert not any(row["sbp"] for row in series)
