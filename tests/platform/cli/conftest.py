import csv
import shutil
from dataclasses import dataclass
from datetime import UTC, datetime

import pytest

from cuffless.cli import main
from estimator import simulate
from tests.devices.files import START_S, write, write_wfdb
from tests.platform.cli.wards import PEOPLE, write_record


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(self.out.splitlines()))


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home-cache"))

    def run(*words):
        return Outcome(main([str(word) for word in words]), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def truth():
    return simulate(seconds=120, start_s=START_S, sbp=124, ecg_rate_hz=125, ppg_rate_hz=125)


@pytest.fixture
def record(tmp_path, truth):
    """A WFDB record in UTC, with no ECG in its third half-minute."""
    ecg = truth.recording.ecg.samples.copy()
    ecg[60 * 125 : 90 * 125] = float("nan")
    signals = {"II": ecg, "PLETH": truth.recording.ppg.samples}
    return write_wfdb(tmp_path / "record.hea", signals, start=datetime.fromtimestamp(START_S, UTC))


@pytest.fixture
def cuff(tmp_path):
    return write(tmp_path / "cuff.csv", f"{START_S + 30:.0f};124;80\n{START_S + 40:.0f};0;0\n")


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for seed in range(PEOPLE):
        write_record(folder / f"r{seed:02}.hea", seed)
    return folder


@pytest.fixture
def ward(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(originals, tmp_path / "ward")
