import csv
import json
import re
from html import escape
from pathlib import Path

import numpy as np
import pytest

from cuffless.cli import _study, evaluate
from cuffless.studies import report
from cuffless.studies.outcome import Outcome
from estimator.research.findings import Findings, Result
from tests.devices.files import write
from tests.platform.cli.wards import ODD_NAME, STUDY


@pytest.fixture
def evaluated(command, ward, monkeypatch):
    monkeypatch.setattr(evaluate, "find_study", lambda name: STUDY)
    return lambda *words: command("evaluate", "toy", ward, *words)


@pytest.fixture
def unpictured(monkeypatch):
    for name in "agreement_png", "curve_png":
        monkeypatch.setattr(report, name, lambda *drawn: b"")


def written(folder):
    return {path.name: path.read_text() for path in Path(folder).iterdir()}


def test_a_study_is_printed_and_written_in_three_forms(evaluated, ward):
    write(ward / "<i>notes.txt", "Ward 3")
    done = evaluated("--seed", 5)
    files = written("toy-study")
    assert re.search(r"mixed \[NOT FAIR\].*\n.*published +hold.*\n.* 1.00 +1.25 +4.00 +0.25 +12\n", done.out)
    assert "Used 11 records and left out 2." in done.out
    assert re.fullmatch(".*<i>notes is left out.*not a recording.*\n.*r11 is left out. It was not scored.\n", done.err)

    whole = json.loads(files["table.json"])
    assert (whole["seed"], whole["data"]["records"], whole["versions"]["numpy"]) == (5, 12, np.__version__)
    assert (list(whole["left_out"]), whole["curves"][0]["lines"]) == (["<i>notes", "r11"], {ODD_NAME: [3, None, 1]})

    first, second = csv.DictReader(files["table.csv"].splitlines())
    assert (first["method"], first["fair"], first["bias"], first["ratio"]) == (f"'{ODD_NAME}", "false", "-1.0", "0.25")
    assert (float(second["mae"]), second[f"mae_of {ODD_NAME}"]) == (whole["rows"][1]["mae"], "0.0")

    page = files["report.html"]
    assert (ODD_NAME in page, "<i>" in page, "&lt;i&gt;notes" in page) == (False, False, True)
    assert re.search("<h2>mixed <[^>]*>Not a fair test.*The paper's protocol", page)
    assert re.search(f"<h2>{re.escape(escape(ODD_NAME))} <[^>]*>Fair test</span> </h2>", page)
    assert "by whole groups, with seed 5" in page
    assert re.findall(r'(?:src|href)="([^#].{9})', page) == ["data:image"] * 3


def test_the_seed_settles_the_result_whatever_the_jobs_and_the_cache(evaluated, unpictured):
    for out, words in {"a": ["--jobs", 1], "b": ["--jobs", 2, "--no-cache"], "c": [], "d": ["--seed", 1]}.items():
        evaluated("--out", out, *words)
    assert written("a") == written("b") == written("c")
    assert written("a")["table.csv"] != written("d")["table.csv"]


def test_no_cache_writes_none(evaluated, unpictured, tmp_path):
    evaluated("--no-cache")
    assert not list(tmp_path.rglob("*.npz"))
    evaluated("--cache", "mine")
    assert {path.parent.name for path in tmp_path.rglob("*.npz")} == {"mine"}


def test_a_log_shows_progress(evaluated, unpictured, monkeypatch):
    monkeypatch.setattr(_study, "_LOG_EVERY_S", 0)
    assert "Reading: 3 of 3\nFitting: 1 of 3\n" in evaluated("--limit", 3).err


def test_many_rows_and_points_get_few_pictures(monkeypatch):
    drawn = []
    monkeypatch.setattr(report, "agreement_png", lambda result, row: drawn.append((row.fair, row.method)) or b"")
    monkeypatch.setattr(report, "describe", lambda about: [])
    truth = np.arange(50.0)
    results = [
        Result(f"split {split}", split >= 10, f"off by {off}", "sbp", truth, truth + off, truth, "hold", truth)
        for split in range(34)
        for off in (2, 1, np.nan)
    ]
    page = report.as_html(Outcome("Many", {"options": {"quick": False}}, Findings(results), {}))
    assert (page.count("<td>off by"), drawn) == (102, [(True, "off by 1")] * 24)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--jobs 0", "--jobs cannot be 0"),
        ("--limit -1", "--limit cannot be -1"),
        ("--seed -1", "seed cannot be -1"),
        ("--out ward/r00.hea", "Nothing can be written there"),
        ("--out ward/r00.hea/deeper", "Nothing can be written there"),
        ("--records gone.txt", "No such file"),
        ("--records empty.txt", "lists no records"),
        ("--records others.txt", "None of its records.*like r00"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(evaluated, tmp_path, words, cause):
    write(tmp_path / "empty.txt", "\n")
    write(tmp_path / "others.txt", "r0\nr\n")
    done = evaluated(*words.split())
    assert (done.status, (tmp_path / "toy-study").exists()) == (2, False)
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


def test_an_unknown_protocol_gets_the_known_ones(command, ward):
    assert "Choose one of: figini" in command("evaluate", "magic", ward).err


def test_a_folder_with_nothing_usable_says_why(command, record, tmp_path):
    done = command("evaluate", "kachuee", tmp_path, "--out", tmp_path / "out")
    assert done.status == 2
    assert re.fullmatch(".*record is left out. It has no arterial channel.*\n.*No record can be used.*\n", done.err)
