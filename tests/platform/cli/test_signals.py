"""`cuffless estimate` with a model that needs only the PPG, and with one that gives a waveform."""

from datetime import UTC, datetime

import numpy as np
import pytest
import wfdb

from devices import read_recordings
from estimator import InputError
from tests.devices.files import START_S, write, write_wfdb
from tests.estimator.ppg_family import FAMILY, ppg_model


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setattr("estimator.research.families.find_family", lambda method: FAMILY)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ppg.model").write_bytes(ppg_model().to_bytes())
    return "--model", "ppg.model", "--tz", "UTC"


@pytest.fixture
def lone(tmp_path, truth):
    """An hour after `record`, with no ECG, and no PPG in its second half-minute."""
    ppg = truth.recording.ppg.samples.copy()
    ppg[30 * 125 : 55 * 125] = np.nan
    return write_wfdb(tmp_path / "lone.hea", {"PLETH": ppg}, start=datetime.fromtimestamp(START_S + 3600, UTC))


def test_a_ppg_alone_is_estimated_and_says_so(command, model, lone, tmp_path):
    done = command("estimate", lone, *model, "--plot", "plot.svg")
    assert [row["status"] for row in done.rows] == ["calibration_free", "no_signal", *["calibration_free"] * 2]
    assert (done.rows[0]["ptt_ms"], float(done.rows[0]["hr"])) == ("", pytest.approx(70, abs=5))
    assert "lone.hea: It has no usable ECG, and is estimated from the PPG alone" in done.err
    assert "The kachuee model, of size tiny, reads the PPG alone." in done.err
    assert "3 of 4 windows have a pressure (3 with no usable ECG)" in (tmp_path / "plot.svg").read_text()
    assert "  signals  the PPG alone\n  size     tiny\n" in command("inspect", "ppg.model").out


def test_sessions_with_and_without_an_ecg_share_a_calibration(command, model, record, lone, cuff):
    done = command("estimate", record, lone, "--cuff", cuff, *model)
    assert [row["status"] for row in done.rows] == [*["ok"] * 5, "no_signal", "ok", "ok"]
    assert [bool(row["ptt_ms"]) for row in done.rows] == [True, True, False, True, *[False] * 4]
    assert (done.rows[0]["sbp"], done.rows[0]["dbp"]) == ("124.0", "80.0")
    assert (done.err.count("no usable ECG"), done.err.count("reads the PPG alone")) == (1, 1)


def test_other_methods_refuse_a_ppg_alone_and_name_the_way(command, lone, cuff):
    done = command("estimate", lone, "--cuff", cuff, "--tz", "UTC")
    assert (done.status, "or use a model that needs only the PPG" in done.err) == (2, True)


def test_the_waveform_has_the_pressures_of_the_table_and_none_where_that_has_none(command, model, record, lone, cuff):
    rows = command("estimate", record, lone, "--cuff", cuff, *model, "--waveform", "wave.hea").rows
    records = [wfdb.rdrecord(f"wave_{number}") for number in (1, 2)]
    windows = np.concatenate([each.p_signal.reshape(4, -1) for each in records])
    wanted = [[float(row[name] or "nan") for row in rows] for name in ("sbp", "dbp")]
    np.testing.assert_allclose([np.fmax.reduce(windows, 1), np.fmin.reduce(windows, 1)], wanted, atol=0.06)
    assert [each.base_datetime.replace(tzinfo=UTC).timestamp() for each in records] == [START_S, START_S + 3600]
    assert (records[0].sig_name, records[0].units) == (["ESTIMATED_PRESSURE"], ["mmHg"])
    assert records[0].comments[0].startswith("Estimated by Cuffless, not measured.")
    assert "Personalised by cuff readings" in records[0].comments


def test_the_waveform_is_never_read_as_an_arterial_line(command, model, record):
    for _ in range(2):  # An earlier estimate is replaced.
        assert command("estimate", record, *model, "--waveform", "wave").status == 0
    with pytest.raises(InputError, match=r"^wave\.hea: It does not say which signal it holds"):
        read_recordings([record, "wave.hea"], tz="UTC", arterial=True)


def test_a_session_that_cannot_be_analysed_gets_no_waveform(command, model, lone, tmp_path):
    flat = write_wfdb(tmp_path / "flat.hea", {"PLETH": np.ones(5000)}, start=datetime.fromtimestamp(START_S, UTC))
    done = command("estimate", flat, lone, *model, "--waveform", "wave")
    assert (len(done.rows), "The PPG is flat" in done.err) == (4, True)
    assert [each.name for each in tmp_path.glob("wave*.hea")] == ["wave_2.hea"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("record.hea", "is not an estimated waveform"),
        ("other", "is not an estimated waveform"),
        ("wave.csv", "cannot have this name"),
        ("my wave.hea", "cannot have this name"),
        ("nowhere/wave.hea", "no such folder"),
    ],
)
def test_a_bad_name_for_the_waveform_is_refused_and_nothing_is_lost(command, model, record, tmp_path, name, cause):
    write(tmp_path / "other.dat", "kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = command("estimate", record, *model, "--waveform", name)
    assert (done.status, done.out, cause in done.err) == (2, "", True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_method_without_a_waveform_is_refused_before_any_file_is_read(command, cuff):
    done = command("estimate", "absent.hea", "--cuff", cuff, "--waveform", "wave.hea")
    assert (done.status, "adaptive gives pressures and no waveform" in done.err) == (2, True)
