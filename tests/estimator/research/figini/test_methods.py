"""The published per-person methods, from the command line."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest

from cuffless.cli import main
from estimator import METHODS, simulate
from tests.devices.files import START_S, write, write_wfdb

pytestmark = pytest.mark.parametrize(
    "method", ["linear", "ridge", "svr", "forest", "proportional", "log", "inverse", "inverse-square"]
)


@pytest.fixture(scope="module")
def person():
    def sbp(time_s):
        return 130 + 15 * np.sin((time_s - START_S) / 70)

    return simulate(seconds=780, start_s=START_S, sbp=sbp, ecg_rate_hz=125)


@pytest.fixture(scope="module")
def estimate(person, tmp_path_factory):
    folder = tmp_path_factory.mktemp("person")
    signals = {"II": person.recording.ecg.samples, "PLETH": person.recording.ppg.samples}
    record = write_wfdb(folder / "record.hea", signals, start=datetime.fromtimestamp(START_S, UTC))

    def run(method, count):
        readings = [person.reading(START_S + 60 * (k + 1)) for k in range(count)]
        cuff = write(folder / "cuff.csv", "".join(f"{r.time_s:.0f};{r.sbp};{r.dbp}\n" for r in readings))
        return main(["estimate", str(record), "--cuff", str(cuff), "--tz", "UTC", "--method", method])

    return run


def test_ten_readings_give_a_series_that_beats_hold(method, person, estimate, capsys):
    assert estimate(method, 10) == 0
    sbp = np.array([float(row["sbp"]) for row in csv.DictReader(capsys.readouterr().out.splitlines())])
    truth = np.array([person.reading(START_S + 30 * (k + 1)).sbp for k in range(26)])
    assert np.abs(sbp - truth)[20:].mean() < 0.5 * np.abs(truth[1:20:2].mean() - truth[20:]).mean()


def test_too_few_readings_are_told_how_many_it_needs(method, estimate, capsys):
    needed = METHODS[method].min_readings
    assert estimate(method, needed - 1) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert f"{method} needs {needed} cuff readings" in err
    assert f"has {needed - 1}." in err
