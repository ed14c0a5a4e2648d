"""From a folder to records: what is found, how it is divided, and what is cached."""

import os
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from cuffless.studies import cache, extraction
from cuffless.studies.folder import Entry, list_folder
from cuffless.studies.lists import Owner
from cuffless.studies.parts import divide
from estimator import InputError
from estimator.research.cohort import Run
from tests.devices.files import write, write_wfdb
from tests.platform.cli.wards import extract, signals, write_index, write_record
from tests.shared import shared


def read(folder, cache_folder=None, function=extract):
    return extraction.read_cohort(list_folder(folder), function, Run(), cache_folder)


def test_every_format_is_read_and_nothing_else_costs_the_run(tmp_path):
    own = signals(0, seconds=10)
    (tmp_path / "deep").mkdir()
    write_wfdb(tmp_path / "deep" / "a.hea", own, fmt="32")
    edfio.Edf([edfio.EdfSignal(each, 125, label=name) for name, each in own.items()]).write(tmp_path / "b.edf")
    table = np.column_stack([np.arange(1250) / 125, *own.values()])
    np.savetxt(tmp_path / "b.csv", table, "%.3f", ",", header="time,ecg,ppg,abp", comments="")
    for name, seconds in ("short", 7), ("faulty", 8):
        write_wfdb(tmp_path / f"{name}.hea", signals(0, seconds), fmt="32")
    for name in "deep/a.atr", ".DS_Store", "README.md", "cut.hea", os.fsdecode(b"\xff.txt"):
        write(tmp_path / name, "cut 3 125\n")
    cohort = read(tmp_path)
    assert [each.name for each in cohort.records] == ["b.csv", "b.edf", "deep/a"]
    for each in cohort.records:
        assert each.columns["sbp"] == pytest.approx(own["ABP"][::125], abs=0.01)
    assert list(cohort.left_out) == ["README", "\\udcff", "cut", "faulty", "short"]
    assert (cohort.left_out["short"], "a fault" in cohort.left_out["faulty"]) == ("It is too short.", True)


def test_the_published_list_chooses_its_physiobank_exports():
    listing = list_folder(shared("mimic3")).only(shared("mimic3-published-mae.csv"))
    assert (len(listing.entries), list(listing.left_out)) == (52, ["3907039"])
    assert len(extraction.read_cohort(listing.at_most(2), extract, Run(), None).records) == 2


@pytest.mark.parametrize("content", ["r01\n\nr03.hea\n", "sbp;Record\r\n1,5;r01\r\n2;r03", "r01\nr03".encode("utf-16")])
def test_a_list_of_records_may_be_text_or_a_table(ward, tmp_path, content):
    listing = list_folder(ward).only(write(tmp_path / "list", content))
    assert ([each.name for each in listing.entries], listing.left_out) == (["r01", "r03"], {})


def test_a_groups_records_come_in_order_of_time(ward):
    write_record(ward / "r00.hea", 0, start=datetime.fromisoformat("2024-03-04T08:00Z"))
    write_record(ward / "r01.hea", 1, start=datetime.fromisoformat("2024-03-03T08:00Z"))
    write_index(ward, r00="a", r01="a", r02="b", r03="b")
    records = read(ward).records
    assert [each.name for each in records[:4]] == ["r01", "r00", "r02", "r03"]
    assert records[3].columns["start_s"] - records[2].columns["start_s"] == 180 + 3600


def test_an_index_can_name_the_parts(ward):
    write(ward / "index.csv", "record,group,part\nr00,a,east\nr01,a,east\nr02,b,west\nlost,b,west\n")
    cohort = read(ward)
    assert [(each.group, each.part) for each in cohort.records] == [("a", "east"), ("a", "east"), ("b", "west")]
    assert ("not in the folder" in cohort.left_out["lost"], "whose" in cohort.left_out["r03"]) == (True, True)


@pytest.mark.parametrize(
    ("rows", "cause"), [("r00,a,x\nr01,a,y", "a is in both x and y"), ("r00,a,x\nr01,b", "no part")]
)
def test_an_index_puts_each_group_in_one_part(ward, rows, cause):
    write(ward / "index.csv", f"record,group,part\n{rows}")
    with pytest.raises(InputError, match=cause):
        list_folder(ward)


def parts(seed=0, **groups):
    return divide([Entry(name, Path(name), Owner(group)) for name, group in groups.items()], seed)[0]


def test_a_few_prefixes_are_the_parts_unless_a_group_has_two():
    assert parts(p1_a="a", p1_b="b", p2_c="c") == {"a": "p1", "b": "p1", "c": "p2"}
    assert set(parts(p1_a="a", p2_a="a", p2_c="c").values()) == {"fold 1", "fold 2"}


def test_other_groups_are_dealt_into_three_seeded_folds():
    many = {f"{number}_pat": str(number) for number in range(9)}
    assert sorted(parts(**many).values()) == sorted(["fold 1", "fold 2", "fold 3"] * 3)
    assert parts(**many) == parts(**many) != parts(1, **many)


@pytest.fixture
def reread(ward, tmp_path, monkeypatch):
    """The files that a run had to open, once the cache is warm."""
    opened, first, real = [], read(ward, tmp_path / "cache"), extraction._read
    monkeypatch.setattr(extraction, "_read", lambda path, start_s: opened.append(path.stem) or real(path, start_s))

    def reread(function=extract):
        opened.clear()
        again = read(ward, tmp_path / "cache", function)
        np.testing.assert_equal(dict(again.records[0].columns), dict(first.records[0].columns))
        return opened

    return reread


def test_only_changed_content_is_read_again(reread, ward):
    assert reread() == []
    before, data = (ward / "r05.dat").stat(), (ward / "r05.dat").read_bytes()
    write(ward / "r05.dat", bytes([data[0] ^ 1]) + data[1:])
    os.utime(ward / "r05.dat", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reread() == ["r05"]


def extract_too(recording):
    return extract(recording)


def test_another_function_or_changed_code_is_never_served_old_results(reread, monkeypatch, tmp_path):
    assert len(reread(extract_too)) == 12
    (tmp_path / "source").mkdir()
    monkeypatch.setattr(cache.devices, "__file__", str(write(tmp_path / "source" / "__init__.py", "A = 1")))
    reread()
    write(tmp_path / "source" / "__init__.py", "A = 2")
    assert (len(reread()), len(reread()), len(list((tmp_path / "cache").iterdir()))) == (12, 0, 24)


def test_a_damaged_cache_is_mended(reread, tmp_path):
    empty, cut, flipped, swapped, other, *_ = (tmp_path / "cache").iterdir()
    data = flipped.read_bytes()
    write(flipped, data[:400] + bytes([data[400] ^ 1]) + data[401:])
    for path, content in (empty, b""), (cut, data[:-40]), (swapped, other.read_bytes()):
        write(path, content)
    assert (len(reread()), len(reread())) == (4, 0)


def test_a_cache_that_cannot_be_written_is_harmless(ward):
    assert len(read(ward, ward / "r00.hea" / "cache").records) == 12
