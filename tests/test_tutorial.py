"""The library's tutorial runs as it is printed."""

import re
import shlex
import sys
from pathlib import Path

from matplotlib import image, pyplot

from cuffless.cli import main
from cuffless.exports.analysis_rows import BEAT_COLUMNS, FEATURE_COLUMNS

PAGE = (Path(__file__).parents[1] / "docs/research/library.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, flags=re.MULTILINE | re.DOTALL)


def test_it_goes_from_files_to_a_plot_and_a_table_and_runs_a_method_of_ones_own(tmp_path, monkeypatch, capsys, request):
    tutorial, make_files, lazily, method, use_method = blocks("python")
    assert len(list(filter(None, tutorial.splitlines()))) <= 10
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    request.addfinalizer(lambda: (sys.modules.pop("mine", None), pyplot.close("all")))
    (tmp_path / "mine.py").write_text(method)
    exec(make_files, {})
    exec(lazily, names := {})
    assert len(names["first_minute"]) == 60 * 125
    exec(tutorial + use_method, names := {})
    assert image.imread("pressure.png").std() > 0
    assert re.search(r"hold_mae +\d.*\nnewest_mae +\d", capsys.readouterr().out)
    for scores in names["scores"], names["own"]:
        assert scores.to_frame().role.tolist() == ["calibration"] * 2 + ["reference"] * 6
        assert names["estimator"].summarise_accuracy(scores).sbp.mae_ratio < 1
    for line in "".join(blocks("sh")).splitlines():
        assert main(shlex.split(line.partition(">")[0])[1:]) == 0
        assert len(capsys.readouterr().out.splitlines()) > 40


def test_it_names_every_column_of_the_tables():
    named = re.findall(r"`([\w.]+)`", PAGE)
    for before, first, after, last in re.findall(r"`([\w.]+?)(\d)(\w*)` to `[\w.]+?(\d)\w*`", PAGE):
        named += [f"{before}{number}{after}" for number in range(int(first), int(last))]
    assert {*BEAT_COLUMNS, *FEATURE_COLUMNS} <= set(named)
