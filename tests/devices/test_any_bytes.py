"""Whatever is done to a file, each parser gives sound values or the product's own error. Seeded, so runs repeat."""

import os
import random
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from scipy.io import savemat

from devices import preview_files, read_readings, sort_files
from estimator import InputError
from tests.devices.files import (
    APPLE_TAIL,
    START_S,
    apple_reading,
    apple_record,
    csv_text,
    times,
    wave,
    write,
    write_bdf,
    write_edf,
    write_mat,
    write_mat73,
    write_workbook,
    write_zip,
)
from tests.devices.shimmer_files import write_sd

CASES = int(os.environ.get("DAMAGE_CASES", 80))
SINTEC = {"signal": wave(times(0.1, 100)), "ts": times(0.1, 100)}
TABLE = csv_text(times(0.06, 100))
SIGNAL = "r.dat {} 200(3)/mV 16 0 0 0 0 {}\n"
WHEN = "2025-05-13 07:05:00"
PIECES = [*(bytes([byte]) for byte in b"0199eE.,;:-/'\"\n\r \0\xff\x7f"), b"99999999", b"1e308", b"nan", b"\xff\xfe"]


def compressed_mat(path):
    savemat(path, SINTEC, do_compression=True)
    return write(path, b"MATLAB 5.0".ljust(116) + path.read_bytes()[116:])


def edf_with_gaps(path):
    write_edf(path, {"ECG": 20, "PPG": 10}, seconds=3, start=datetime.fromtimestamp(START_S, UTC))
    return write(path, path.read_bytes().replace(b"EDF+C", b"EDF+D"))


RECORDINGS = {
    "csv": TABLE,
    "csv in UTF-16": TABLE.encode("utf-16"),
    "dated csv": "date,time,ecg\n" + "".join(f"26/10/2025,01:59:59.{at}0,{at}\n" for at in range(4)),
    "physiobank": "\"'Time','II'\"\n\"'hh:mm','mV'\"\n"
    + "".join(f"\"'[23:59:59.{at}0 1]',{at}\"\n" for at in range(4)),
    "consensys": '"sep=;"\nS_Timestamp_Unix_CAL;S_PPG_A13_CAL;\nms;mV;\n1.75E12;1;\n1.750000000002E12;2;\n',
    "consensys with dates": "S_Timestamp_FormattedUnix_CAL,S_PPG_A13_CAL\n"
    + "".join(f"2015/06/25 15:39:24.53{at},{at}\n" for at in range(4)),
    "wfdb": "r 2 125 10 08:00:00.5 04/03/2024\n" + SIGNAL.format(16, "II") + SIGNAL.format(16, "PLETH"),
    "wfdb 212": "r 1 125 10\n" + SIGNAL.format(212, "II"),
    "wfdb segments": "r/3 1 125 25 08:00:00 04/03/2024\ns 10\n~ 5\ns 10\n",
    "mat": lambda path: write_mat(path, SINTEC, ">"),
    "compressed mat": compressed_mat,
    "mat 7.3": lambda path: write_mat73(path, SINTEC),
    "edf": edf_with_gaps,
    "bdf": lambda path: write_bdf(path, {"ECG": 20, "Status": 1}),
    "wfdb of a challenge": "r.mat 1 125 8 15-Jun-2025 15:06:40\n" + SIGNAL.format("16x1+24", "II"),
    "shimmer3 slave": lambda path: write_sd(path, times(0.5, 512), ["ppg"], ahead_s=lambda _: 1, synced=[0, 1, 2]),
    "shimmer3r": lambda path: write_sd(path, times(0.05, 512), ["exg1", "ppg"], is_3r=True),
    "bursts": "timestamp,ecg\n" + "".join(f"{1750000000000 + at // 4 * 40},{at}\n" for at in range(48)),
    "polar": "Phone timestamp;sensor timestamp [ns];channel 0;ambient\n"
    + "".join(f"2025-06-15T15:06:40.0{at // 2 * 4}0;8033152000{at * 2}0000000;{at};0;\n" for at in range(5)),
    "spaces": "# Rate: 100 Hz\necg ppg\n1 2\n2 3\n3 4\n",
    "biopac": "a\n10 msec/sample\n1 channel\nECG100C\nmV\nCH1\n3\n0.1\n0.2\n0.3\n",
    "empatica": "1750000000.0\n64.0\n1\n2\n3\n",
    "opensignals": '# OpenSignals\n# {"a":{"sensor":["ECG"],"label":["A1"],"column":["n","A1"],"date":"2025-6-15",'
    '"time":"15:06","sampling rate":100}}\n0\t.1\n1\t.2\n2\t.3\n',
    "zip": lambda path: write_zip(path, {"a/b.csv": TABLE, "c.txt": "x"}),
}
CUFFS = {
    "omron": "Date,Time,Time Zone,SYS,DIA,Pulse\nOct 12 2025,1:30 pm,UTC,124,79,63\n13/05/2025,09:00,,120,80,60\n",
    "typed": "Datum;BP\n4. März 2025 9.30 Uhr;120/80\n45781,3958;121/81\n2025-05-04T09:30+02:00;122/82\n",
    "no header": "1743280800;131;84\n1743311100;142;91\n",
    "side by side": ",AM,,,PM\nDate,Time (UTC),Sys,Dia,Time,Sys,Dia,User,Valid\n5/13/25,705,121,78,7:40,134,85,A,1\n",
    "in parts": "Year Month Day Hour Minute Sys Dia x\n2025 5 13 7 5 121 78 PM\n",
    "samsung": "com.samsung.health,1\nstart_time,time_offset,sys,dia\n2025-05-13 05:05:00.000,UTC+0200,121,78\n",
    "apple": "<HealthData>" + apple_record("HeartRate", WHEN, 60) + apple_reading(WHEN, 120, 80) + APPLE_TAIL,
    "zipped": lambda path: write_zip(path, {"a.csv": CUFFS["no header"]}, zipfile.ZIP_STORED),
}


def damaged_copies(path, seed, cases=CASES):
    """The whole file first, so that a seed that no longer reaches its parser fails."""
    original = (seed(path) if callable(seed) else write(path, seed)).read_bytes()
    yield path
    rng = random.Random(0)
    for _ in range(cases):
        content = bytearray(original)
        for _ in range(rng.randint(1, 4)):
            at, piece = rng.randrange(len(original)), rng.choice([rng.choice(PIECES), rng.randbytes(1)])
            content[at : at + rng.choice([len(piece)] * 6 + [0, 5, len(content)])] = piece
        yield write(path, bytes(content))


@pytest.mark.parametrize("kind", RECORDINGS)
def test_a_damaged_recording_gives_signals_or_a_refusal(tmp_path, kind):
    write(tmp_path / "r.dat", bytes(40))
    write(tmp_path / "s.hea", "s 1 125 10\n" + SIGNAL.format(16, "II"))
    copies = damaged_copies(tmp_path / "r.hea", RECORDINGS[kind])
    assert preview_files([next(copies)])[0].signals
    for path in copies:
        assert len(sort_files([path])) == 1
        with suppress(InputError):
            for preview in preview_files([path], tz="Europe/Rome"):
                assert all(0 <= each.start_s < each.end_s for each in preview.signals.values())


@pytest.mark.parametrize("kind", CUFFS)
def test_a_damaged_cuff_export_gives_readings_or_a_refusal(tmp_path, kind):
    copies = damaged_copies(tmp_path / "cuff.csv", CUFFS[kind])
    assert not read_readings(next(copies), tz="UTC").skipped
    for path in copies:
        with suppress(InputError):
            assert all(each.sbp > each.dbp and each.time_s > 0 for each in read_readings(path, tz="UTC").readings)


@pytest.mark.parametrize(
    ("kind", "part"), [("xlsx", "xl/worksheets/sheet1.xml"), ("ods", "content.xml"), ("xls", None)]
)
def test_a_damaged_workbook_gives_readings_or_a_refusal(tmp_path, kind, part):
    """A zipped one is damaged within, or its checksum would hide the damage. Each case starts a process."""
    path = write_workbook(tmp_path / "book", {"BP": [["time", "sys", "dia"], [WHEN, 120, 80]]}, kind)
    if part:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
    found = []
    for copy in damaged_copies(tmp_path / "part", members[part] if part else path.read_bytes(), CASES // 8):
        with suppress(InputError):
            book = write_zip(path, members | {part: copy.read_bytes()}) if part else copy
            found.append(read_readings(book, tz="UTC").readings[0])
    assert found[0].sbp == 120
    assert all(each.sbp > each.dbp for each in found)
