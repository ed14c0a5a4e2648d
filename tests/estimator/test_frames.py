"""Results as data frames and pictures."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from estimator import (
    Role,
    Scores,
    ScoreTable,
    analyse,
    calibration_history,
    estimate,
    score_readings,
    simulate,
    summarise_accuracy,
)
from tests.estimator import people
from tests.estimator.methods.own import Slope

ANCHORS = [people.anchor(600 * k, sbp, 80, ptt_ms=330.0) for k, sbp in enumerate((120, 130, 150))]
ANCHORS[2] = replace(ANCHORS[2], reading=replace(ANCHORS[2].reading, role=Role.REFERENCE, posture="lying"))
HISTORY = calibration_history(ANCHORS, Slope())
WINDOWS = people.windows([30, 60, 1200], ptt_ms=[330, 320, 330], status=["ok", "ok", "poor_ppg"])


def test_beats_keep_their_times_to_the_microsecond_and_a_missing_pulse_is_no_time():
    beats = analyse(simulate(seconds=30).recording).beats
    beats.pulse_s[3] = np.nan
    frame = beats.to_frame()
    assert list(frame) == ["r_time", "pulse_time", "ptt_ms", "hr_bpm", "quality", "ectopic"]
    assert [each.timestamp() for each in frame.r_time] == pytest.approx(beats.r_s, abs=1e-6, rel=0)
    assert frame.pulse_time.isna().tolist() == np.isnan(beats.pulse_s).tolist()
    assert (len(frame), frame.r_time.dt.tz) == (len(beats), UTC)


@pytest.mark.parametrize("tz", ["Asia/Kolkata", timezone(timedelta(hours=5.5))])
def test_windows_have_aware_times_and_every_feature(tz):
    frame = WINDOWS.to_frame(tz)
    assert frame.start[0].isoformat() == "2025-06-15T20:36:40+05:30"
    assert list(frame) == ["start", "end", "status", "quality", *WINDOWS.features]


def test_estimates_have_no_pressure_where_they_are_withheld():
    frame = estimate(WINDOWS, HISTORY).to_frame()
    assert frame.loc[1, ["sbp", "dbp", "map", "sbp_high", "status"]].tolist() == [130, 85, 100, 145, "ok"]
    assert frame.sbp.isna().tolist() == [False, False, True]


def test_editing_a_frame_leaves_the_result_alone():
    frame = WINDOWS.to_frame()
    frame.loc[0, "ptt_ms"] = 0
    assert WINDOWS.features["ptt_ms"][0] == 330


def test_scores_are_a_list_whose_frame_has_both_baselines_and_the_readings_labels():
    scores = score_readings(ANCHORS, HISTORY)
    assert isinstance(scores, list)
    last = scores.to_frame().iloc[-1]
    assert last[["sbp_cuff", "sbp_estimate", "sbp_error", "sbp_hold", "sbp_newest"]].tolist() == [
        150,
        125,
        -25,
        125,
        130,
    ]
    assert last[["dbp_cuff", "age_s", "role", "posture"]].tolist() == [80, 600, "reference", "lying"]
    assert last.time == datetime.fromtimestamp(people.START_S + 1200, UTC)
    assert ScoreTable.of(scores, scores[:1]).to_frame().person.tolist() == [0, 0, 1]


def test_the_accuracy_table_has_both_baselines():
    table = summarise_accuracy(score_readings(ANCHORS, HISTORY)).to_frame()
    assert table.loc["sbp", ["n", "bias", "mae", "hold_mae", "newest_mae"]].tolist() == [2, -17.5, 17.5, 17.5, 15]
    assert table.hardly_moved.to_dict() == {"sbp": False, "dbp": True}
    assert np.isnan(table.mae_ratio["dbp"])


def test_empty_results_keep_their_columns():
    assert list(Scores().to_frame()) == list(score_readings(ANCHORS, HISTORY).to_frame())
    assert estimate(WINDOWS.take(slice(0)), HISTORY).to_frame().shape == (0, 14)
    assert summarise_accuracy([]).to_frame().n.tolist() == [0, 0]


def test_a_plot_tells_references_from_fitted_readings_and_leaves_out_far_ones():
    readings = [*(each.reading for each in ANCHORS), people.anchor(9000).reading]
    figure = estimate(WINDOWS, HISTORY).plot(readings, tz="Europe/Rome")
    pyplot.close(figure)
    (axes,) = figure.axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert (drawn["SBP by cuff"], drawn["SBP reference"]) == ([120, 130], [150])
    assert drawn["SBP estimate"][:4] == [120, 120, 130, 130]
    assert "withheld: poor_ppg" in [text.get_text() for text in axes.get_legend().texts]
    assert axes.get_xlabel() == "Time (Europe/Rome)"


def test_a_plot_goes_on_given_axes_even_with_nothing_to_show():
    figure = Figure()
    assert estimate(WINDOWS.take(slice(0)), HISTORY).plot(ax=figure.subplots()) is figure


def test_importing_the_estimator_loads_neither_pandas_nor_matplotlib():
    code = "import sys, estimator; sys.exit('pandas' in sys.modules or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
