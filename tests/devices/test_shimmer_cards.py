"""The files on a SHIMMER unit's SD card."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from devices import limits, preview_files, read_recordings
from estimator import InputError
from tests.devices.files import START_S, assert_in_place, times, times_of, write, write_zip
from tests.devices.shimmer_files import EMG, RESPIRATION, TEST_SIGNAL, write_sd
from tests.shared import shared

TIME_S = times(4, 512)


def in_waves(ppg):
    return replace(ppg, samples=(ppg.samples - 2000) / 1000)


@pytest.mark.parametrize(
    ("raw", "export", "column"),
    [
        ("ecg.bin", "ecg_calibrated.csv.gz", "EMG_CH1_24BIT_CAL"),
        ("ecg.bin", "ecg_calibrated.csv.gz", "EMG_CH2_24BIT_CAL"),
        ("pair_raw.bin", "pair_consensys.csv", "PPG_A13_UNCAL"),
        ("sdlog_sync_slave.bin", "sdlog_sync_slave.csv.gz", "Int_Exp_A13_UNCAL"),
    ],
)
def test_real_files_equal_their_exports(raw, export, column):
    path = shared(f"shimmer-raw/{export}")
    lines = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode().splitlines()
    at = next(at for at, name in enumerate(lines[1].split()) if name.endswith(column))
    time_ms, values = np.loadtxt(lines[3:], usecols=(0, at), unpack=True)
    signal = read_recordings([shared(f"shimmer-raw/{raw}")], ppg_channel=column)[0].ppg
    rows = np.round((time_ms / 1000 - signal.start_s) * signal.rate_hz).astype(int)
    assert (rows[0], rows[-1]) == (0, len(signal.samples) - 1)
    np.testing.assert_allclose(times_of(signal)[rows], time_ms / 1000, rtol=0, atol=1e-6)
    np.testing.assert_allclose(signal.samples[rows], values, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("is_3r", [False, True])
@pytest.mark.parametrize("bits", ["24", "16"])
def test_both_models_give_ecg_and_ppg_among_other_sensors(tmp_path, is_3r, bits):
    sensors = ["accel", "ppg", "gsr", "pressure", *(["exg1", "exg2"] if bits == "24" else ["exg1 16", "exg2 16"])]
    (recording,) = read_recordings([write_sd(tmp_path / "000", TIME_S, sensors[:: -1 if is_3r else 1], is_3r=is_3r)])
    assert recording.format == ("Shimmer3R SD file" if is_3r else "Shimmer3 SD file")
    assert re.fullmatch(f"Shimmer_0001_ECG_(LL-RA|LA-RA|Vx-RL)_{bits}BIT_CAL", recording.ecg.name)
    assert recording.ppg.name == f"Shimmer_0001_PPG_A{1 if is_3r else 13}_UNCAL"
    assert (recording.start_s, recording.end_s, recording.ecg.rate_hz) == (START_S, START_S + 4, 512)
    assert_in_place(recording.ecg)
    assert_in_place(in_waves(recording.ppg))


@pytest.mark.parametrize("counter_s", [100, 510, 510.001, 511.999])
@pytest.mark.parametrize("zeros", [[], [0], [1], [700, 701, 1500], [2047]], ids=str)
def test_wraps_and_records_stamped_zero_move_nothing(tmp_path, counter_s, zeros):
    (recording,) = read_recordings([write_sd(tmp_path / "000", TIME_S, ["ppg"], counter_s=counter_s, zeros=zeros)])
    stamped_s = np.delete(TIME_S, zeros)
    np.testing.assert_allclose(times_of(recording.ppg)[[0, -1]], stamped_s[[0, -1]], rtol=0, atol=0.002)
    assert_in_place(in_waves(recording.ppg))


def test_a_garbled_stamp_is_no_wrap_and_a_pause_is_a_gap(tmp_path):
    path = write_sd(tmp_path / "000", np.r_[TIME_S, TIME_S + 300], ["ppg"])
    content = bytearray(path.read_bytes())
    content[256 + 5 * 100 + 2] ^= 0x80
    signal = read_recordings([write(path, bytes(content))])[0].ppg
    assert (signal.end_s, np.isfinite(signal.samples).sum()) == (START_S + 304, 2 * len(TIME_S))


@pytest.mark.parametrize("ahead_s", [None, np.zeros_like])
@pytest.mark.parametrize(("lost_bytes", "padding"), [(2, b""), (0, bytes(43))])
def test_a_tail_that_is_cut_off_or_blank_is_left_out(tmp_path, ahead_s, lost_bytes, padding):
    path = write_sd(tmp_path / "000", TIME_S, ["ppg"], ahead_s=ahead_s)
    (recording,) = read_recordings([write(path, path.read_bytes()[: -lost_bytes or None] + padding)])
    assert len(recording.ppg.samples) == len(TIME_S) - bool(lost_bytes)
    assert "cut off" in recording.warnings[0]


def test_a_unit_whose_clock_was_never_set_needs_a_start(tmp_path):
    path = write_sd(tmp_path / "000", TIME_S, ["ppg"], dated=False)
    assert preview_files([path])[0].start is None
    assert_in_place(in_waves(read_recordings([path], start="2025-06-15T15:06:40Z")[0].ppg))


@pytest.mark.parametrize("ahead_s", [3.25, -0.5])
def test_the_files_of_a_master_and_its_slave_are_one_recording_on_one_clock(tmp_path, ahead_s):
    def drifting_s(time_s):
        return ahead_s + (time_s - START_S) / 4096

    members, ticks_s = {}, START_S + np.arange(12 * 512) / 512
    # The slave samples by its own clock, notes no offset in its last file, and loses records on opening that.
    slave_s = np.split(np.delete(START_S + (ticks_s - START_S) / (1 + 1 / 4096), [4096, 4097]), [2048, 4096])
    for number, master_s in enumerate(np.split(ticks_s, [3000, 6000])):
        master = bytearray(write_sd(tmp_path / "m", master_s, ["exg1"], ahead_s=np.zeros_like).read_bytes())
        master[16] |= 2
        slave = write_sd(tmp_path / "s", slave_s[number], ["ppg"], unit=2, ahead_s=drifting_s, synced=[5][: 2 - number])
        members |= {f"ecg-000/00{number}": bytes(master), f"ppg-000/00{number}": slave.read_bytes()}
    (recording,) = read_recordings([write_zip(tmp_path / "cards.zip", dict(reversed(members.items())))])
    assert len(recording.ecg.samples) == len(recording.ppg.samples) == len(ticks_s)
    np.testing.assert_allclose(times_of(recording.ppg)[[0, -1]], [START_S, slave_s[-1][-1]], rtol=0, atol=1e-4)
    assert_in_place(recording.ecg)
    assert_in_place(in_waves(recording.ppg))
    assert [each for each in recording.warnings if "is used" not in each] == []


def test_one_start_dates_all_the_files_of_a_unit_whose_clock_was_never_set(tmp_path):
    paths = [write_sd(tmp_path / f"00{at}", times(2, 512, 2 * at), ["ppg"], dated=False) for at in range(2)]
    (recording,) = read_recordings(paths, start="2025-06-15T15:06:40Z")
    assert_in_place(in_waves(recording.ppg))


def test_sessions_of_one_unit_stay_apart(tmp_path):
    paths = [write_sd(tmp_path / f"00{at}", TIME_S + late_s, ["ppg"]) for at, late_s in enumerate([0, 4, 60])]
    first, second = read_recordings(paths)
    assert (first.sources, first.end_s, second.start_s) == (("000 to 001",), START_S + 8, START_S + 60)
    assert len(first.warnings) == 1


@pytest.mark.parametrize(("synced", "warning"), [([], "not synchronised"), ([3], "only once"), ([3, 9, 15], "20 ms")])
def test_a_slave_that_is_poorly_aligned_says_so(tmp_path, synced, warning):
    content = bytearray(write_sd(tmp_path / "000", TIME_S, ["ppg"], ahead_s=np.zeros_like, synced=synced).read_bytes())
    content[256 + 9 * 509 + 1 : 256 + 9 * 509 + 3] = round(0.03 * 32_768).to_bytes(2, "little")
    assert warning in read_recordings([write(tmp_path / "000", bytes(content))])[0].warnings[0]


def test_respiration_is_no_lead_but_those_beside_it_are(tmp_path):
    (recording,) = read_recordings([write_sd(tmp_path / "000", TIME_S, ["exg1", "exg2"], exg=RESPIRATION)])
    assert all(lead in recording.warnings[-1] for lead in ("LL-RA", "LA-RA", "Vx-RL"))
    assert "RESP" not in recording.warnings[-1]


@pytest.mark.parametrize(
    ("sensors", "exg", "found"),
    [(["exg1"], EMG, "EMG_CH1"), (["exg1", "exg2"], TEST_SIGNAL, "Test_CHIP1"), (["accel", "gsr"], EMG, "Accel_LN_X")],
)
def test_a_file_without_ecg_or_ppg_is_refused_with_its_channels(tmp_path, sensors, exg, found):
    with pytest.raises(InputError, match=f"no ECG or PPG channel.*{found}"):
        read_recordings([write_sd(tmp_path / "000", TIME_S, sensors, exg=exg)])


@pytest.mark.parametrize(
    ("at", "content", "cause"),
    [
        (0, b"\0", "damaged"),
        (0, b"\1", "over the limit of 10,000 Hz"),
        (3, b"\4", "do not fit its header"),
        (17, b"\x10", "TCXO"),
        (37, b"\0\4\0", "0.4.0, is too old"),
    ],
)
def test_a_header_that_cannot_be_followed_is_refused(tmp_path, at, content, cause):
    original = write_sd(tmp_path / "000", TIME_S, ["ppg"]).read_bytes()
    with pytest.raises(InputError, match=cause):
        read_recordings([write(tmp_path / "000", original[:at] + content + original[at + len(content) :])])


def test_a_session_is_held_to_the_limits_as_a_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LIMITS", replace(limits.LIMITS, rows=3000))
    paths = [write_sd(tmp_path / f"00{at}", TIME_S + 4 * at, ["ppg"]) for at in range(2)]
    with pytest.raises(InputError, match="over the limit of 3,000"):
        read_recordings(paths)
