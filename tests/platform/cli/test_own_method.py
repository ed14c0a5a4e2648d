"""`--method module:Name`."""

import pickle
import sys
from pathlib import Path

import pytest

from cuffless.cli._options import resolve_method
from tests.estimator.methods import own

SOURCE = Path(own.__file__).read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(f"{SOURCE}\nslope, higher = Slope(), raised('hold')\n")
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def run(command, record, cuff):
    return lambda method, *more: command("estimate", record, "--cuff", cuff, "--tz", "UTC", "--method", method, *more)


@pytest.mark.parametrize("text", ["mine:Slope", "mine:slope", "mine.py:Slope"])
def test_a_class_or_an_instance_in_the_current_folder_estimates(run, text):
    first = run(text).rows[0]
    assert (first["sbp"], first["sbp_low"], first["sbp_high"]) == ("124.0", "109.0", "139.0")


def test_a_subclass_under_a_shipped_name_is_the_one_that_runs(run):
    assert [run(text).rows[0]["sbp"] for text in ("hold", "mine:higher")] == ["124.0", "131.0"]


def test_it_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(resolve_method("mine:Slope"))).name == "slope"


@pytest.mark.parametrize(
    ("text", "source", "words"),
    [
        ("slope", "", "Give your own as module:Name"),
        ("mine:", "", "such as mine:Slope"),
        (":Slope", "", "Name the module"),
        ("absent:Slope", "", "There is no module absent"),
        ("absent.inner:Slope", "", "There is no module absent.inner"),
        ("absent.py:Slope", "", "no such file"),
        ("mine:Slope", "", "There is no Slope in"),
        ("mine:Slope", "import absent", "No module named 'absent' ({file}, line 1)"),
        ("mine:Slope", "import json\njson.loads('')", "({file}, line 2)"),
        ("mine:Slope", "\ndef (", "SyntaxError: invalid syntax (mine.py, line 2)"),
        ("mine:Slope", "raise SystemExit(0)", "raised SystemExit"),
        ("mine:Slope", "class Slope:\n def __init__(self, gain): ...", "Slope() raised TypeError"),
        ("mine:Slope", "class Slope:\n name = 'slope'", "it needs `summary`"),
        ("mine:Slope", "def Slope(): ...", "This function is not a method"),
    ],
)
def test_what_cannot_be_used_gets_one_line(command, folder, text, source, words):
    (folder / "mine.py").write_text(source)
    outcome = command("estimate", "record.hea", "--method", text)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words.format(file=folder / "mine.py") in outcome.err


def test_a_file_named_as_a_loaded_module_is_not_mistaken_for_it(command, folder):
    (folder / "csv.py").write_text(SOURCE)
    assert "Rename csv.py" in command("estimate", "record.hea", "--method", "csv:Slope").err


def test_an_exception_while_it_runs_keeps_its_traceback(run, folder):
    (folder / "mine.py").write_text(SOURCE.replace('parameters["ptt_ms"]', 'parameters["ptt"]'))
    with pytest.raises(KeyError) as raised:
        run("mine:Slope")
    assert (raised.traceback[-1].path, raised.traceback[-1].name) == (folder / "mine.py", "predict")
