"""BDF, EDF with an empty channel, and the first lines of WFDB headers."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.io import savemat

from devices import preview_files, read_recordings
from estimator import InputError
from tests.devices.files import START_S, assert_in_place, times, wave, write, write_bdf, write_edf, write_wfdb

START = datetime.fromtimestamp(START_S, UTC)
FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@pytest.mark.parametrize("plus", [False, True])
def test_bdf_keeps_all_24_bits(tmp_path, plus):
    path = write_bdf(tmp_path / "a", {"Status": 16, "ECG II": 250, "Pleth": 64}, plus=plus)
    (recording,) = read_recordings([path], tz="UTC")
    assert (recording.format, recording.start_s) == ("BDF+" if plus else "BDF", START_S)
    np.testing.assert_allclose(recording.ecg.samples, wave(times(4, 250)), atol=2e-5)
    np.testing.assert_allclose(recording.ppg.samples, wave(times(4, 64)), atol=2e-5)


def test_a_bdfs_status_and_annotations_are_no_signals(tmp_path):
    assert preview_files([write_bdf(tmp_path / "a", {"EXG1": 250, "Status": 16})])[0].signals["unnamed"].name == "EXG1"


def test_a_discontinuous_bdf_keeps_its_gap(tmp_path):
    content = write_bdf(tmp_path / "a", {"ECG": 250}).read_bytes()
    path = write(tmp_path / "a", content.replace(b"BDF+C", b"BDF+D").replace(b"+3\x14\x14", b"+7\x14\x14"))
    missing = np.isnan(read_recordings([path], tz="UTC")[0].ecg.samples)
    np.testing.assert_array_equal(missing, np.repeat([False, True, False], [750, 1000, 250]))


@pytest.mark.parametrize("name", ["EDF Annotations", "Marker", "Pleth"])
def test_an_empty_channel_does_not_spoil_an_edf(tmp_path, name):
    content = write_edf(tmp_path / "a", {"ECG": 250}, start=START, plus=False).read_bytes()
    header, at = content[:184] + b"768".ljust(8) + content[192:252] + b"2".ljust(4), 256
    for size, cell in zip(FIELD_BYTES, [name, *[""] * 7, "0", ""], strict=True):
        header, at = header + cell.encode().ljust(size) + content[at : at + size], at + size
    (recording,) = read_recordings([write(tmp_path / "a", header + content[512:])], tz="UTC")
    assert_in_place(recording.ecg)
    assert recording.warnings == (("a: Its channel 'Pleth' holds no samples.",) if name == "Pleth" else ())


@pytest.mark.parametrize("fmt", ["16", "212"])
@pytest.mark.parametrize(
    ("first", "start"),
    [
        ("r 1 125 500 0:0:0 0/0/0", None),
        ("r 1 125 500 15:06:40 00/00/0000", None),
        ("r.mat 1 125 500 15-Jun-2025 15:06:40", START),
        ("r 1 125 500 15:06:40 15-JUN-2025", START),
        ("r 1 125 500 2025-06-15 15:06:40", START),
    ],
)
def test_wfdb_first_lines_give_their_date_or_none(tmp_path, fmt, first, start):
    path = write_wfdb(tmp_path / "r.hea", {"II": wave(times(4, 125))}, fmt=fmt)
    (preview,) = preview_files([write(path, "\n".join([first, *path.read_text().splitlines()[1:]]))], tz="UTC")
    assert preview.start == start
    np.testing.assert_allclose(preview.signals["ecg"].samples, wave(times(4, 125)), atol=0.002)


@pytest.mark.parametrize("layout", ["16+24 1000/mV", "16x1+24 1000.0(0)/mV"])
def test_a_challenge_record_is_read_from_its_mat_file(tmp_path, layout):
    counts = np.round(np.outer([1000, 2000], wave(times(4, 125)))).astype(np.int16)
    savemat(tmp_path / "r.mat", {"val": counts}, format="4")
    lines = (f"r.mat {layout} 16 0 0 0 0 {name}\n" for name in ("II", "PLETH"))
    write(tmp_path / "r.hea", f"r.mat 2 125 500 15-Jun-2025 15:06:40\n{''.join(lines)}#Age: 50\n")
    (recording,) = read_recordings(sorted(tmp_path.iterdir()), tz="UTC")
    assert_in_place(recording.ecg)
    assert_in_place(recording.ppg, scale=2)
    write(tmp_path / "r.mat", (tmp_path / "r.mat").read_bytes()[:-2])
    with pytest.raises(InputError, match="cut off"):
        read_recordings([tmp_path / "r.hea"], tz="UTC")
