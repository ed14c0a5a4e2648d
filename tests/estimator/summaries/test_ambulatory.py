from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from estimator import CuffReading
from estimator.summaries.ambulatory import Dipping, Quarters, summarise_quarters
from estimator.summaries.coverage import Coverage
from estimator.summaries.cuff import summarise_cuff
from estimator.summaries.thresholds import Guideline, Part, Thresholds

ESC = Thresholds.of(Guideline.ESC)


def quarters(sbp_by_number, windows=30):
    """Numbered from a midnight. DBP is half of SBP."""
    numbers, sbp = (np.array(each) for each in zip(*sorted(sbp_by_number.items()), strict=True))
    windows = np.where(np.isnan(sbp), 0, windows)
    return Quarters(
        *(numbers * 900.0, numbers // 96, numbers % 96 * 15, windows, np.full(len(sbp), 900.0), windows * 30.0),
        *(sbp, sbp / 2, sbp * 0 + 60),
    )


def run(first, *sbp):
    return dict(enumerate(sbp, first))


def test_worked_figures():
    found = summarise_quarters(quarters(run(0, *[100] * 6, 121) | run(28, *[130, 140] * 10)), ESC, period_days=1)
    day, night = found.day.figures, found.night.figures
    assert (day.sbp.mean, day.sbp.arv, day.dbp.arv, day.above_s, day.above_share) == (135, 10, 5, 9000, 0.5)
    assert (day.sbp.sd, day.sbp.cv_percent) == pytest.approx((5.1299, 3.7999), abs=1e-4)
    assert (day.category, day.high, night.category, night.high) == ("hypertension", True, "non_elevated", False)
    assert (night.sbp.mean, night.sbp.sd, night.sbp.arv) == pytest.approx((103, 63**0.5, 3.5))
    full = found.full_day
    assert (full.sbp.mean, full.sbp.sd) == pytest.approx(((2 * 135 + 103) / 3, (2 * 5.1299 + 7.9373) / 3), abs=1e-4)
    assert (full.above_s, full.above_share, full.category) == (9900, pytest.approx((1 + 1 / 7) / 3), "elevated")
    assert (found.dipping.sbp_ratio, found.dipping.pattern) == (pytest.approx(103 / 135), "extreme_dipper")


def test_wearing_it_mostly_at_night_does_not_lower_the_24_hour_mean():
    worn = run(0, *[100] * 28) | run(28, *[130] * 20)
    assert summarise_quarters(quarters(worn), ESC, period_days=1).full_day.sbp.mean == pytest.approx(120)


def test_a_mean_counts_windows_and_a_step_does_not_cross_a_gap():
    worn = quarters(run(28, *[120] * 10) | run(60, *[160] * 10), windows=np.repeat([30, 10], 10))
    figures = summarise_quarters(worn, ESC, period_days=1).day.figures
    assert (figures.sbp.mean, figures.sbp.arv, figures.above_share) == (130, 0, 0.25)


def test_a_short_night_leaves_the_day_but_no_24_hour_mean_or_dipping():
    found = summarise_quarters(quarters(run(22, *[120] * 26)), ESC, period_days=1)
    assert (found.day.figures.sbp.mean, found.night.figures, found.full_day, found.dipping) == (120, None, None, None)
    assert found.night.coverage.shortfall == "Not enough data: it takes 1 more quarter-hour with estimates."


@pytest.mark.parametrize(
    ("worn", "usable", "days", "period_days", "words"),
    [
        (30, 21, 8, 30, ""),
        (31, 21, 1, 1, "only 67%"),
        (19, 19, 7, 30, "1 more quarter-hour and 1 more day"),
        (0, 0, 0, 7, "20 more quarter-hours and 2 more days"),
    ],
)
def test_what_is_enough(worn, usable, days, period_days, words):
    coverage = Coverage(worn, usable, days, period_days)
    assert (coverage.enough, bool(coverage.shortfall), words in coverage.shortfall) == (not words, bool(words), True)


@pytest.mark.parametrize(
    ("night", "pattern"),
    [
        (131, "riser"),
        (130, "non_dipper"),
        (118, "non_dipper"),
        (117, "dipper"),
        (104, "dipper"),
        (103, "extreme_dipper"),
    ],
)
def test_dipping_patterns_and_their_borders(night, pattern):
    assert Dipping(night / 130, 1).pattern == pattern


def test_the_typical_day_counts_each_day_once_and_needs_three():
    worn = run(32, 100, 110, 120, 110, 150) | run(96 + 32, 120, np.nan) | run(192 + 35, 170, 150)
    profile = summarise_quarters(quarters(worn), ESC, period_days=7).profile
    assert (profile[8].days, vars(profile[8].sbp)) == (3, {"q1": 115, "median": 120, "q3": 145})
    assert (len(profile), profile[9].days, profile[9].sbp) == (24, 2, None)


@pytest.mark.parametrize(
    ("guideline", "category", "levels"),
    [
        ("esc", "elevated", [(120, 70), (110, 60), (115, 65)]),
        ("esc", "hypertension", [(135, 85), (120, 70), (130, 80)]),
        ("aha_acc", "stage_1", [(130, 80), (110, 65), (125, 75)]),
        ("aha_acc", "stage_2", [(135, 85), (120, 70), (130, 80)]),
    ],
)
def test_either_pressure_is_enough_to_reach_a_category(guideline, category, levels):
    judge = Thresholds.of(Guideline(guideline)).category
    for part, (sbp, dbp) in zip([Part.DAY, Part.NIGHT, Part.FULL_DAY], levels, strict=True):
        assert judge(part, sbp, 40) == judge(part, 90, dbp) == category != judge(part, sbp - 0.1, dbp - 0.1)


def test_a_night_workers_day_runs_through_midnight():
    shifted = replace(ESC, day_starts=time(16), day_ends=time(10))
    parts = [shifted.part_at(clock) for clock in (time(16), time(3), time(9, 59), time(10), time(15, 59))]
    assert (parts, shifted.day_share) == (["day"] * 3 + ["night"] * 2, 0.75)


def test_cuff_readings_get_a_category_from_six_on_three_days():
    readings = [CuffReading(n // 2 * 86_400 + 36_000 + n, 130 + 2 * n, 80) for n in range(6)]
    day = summarise_cuff(readings, ESC).day
    assert (day.sbp, day.sbp_sd, day.above, day.category) == (135, pytest.approx(14**0.5), 3, "hypertension")
    few = summarise_cuff(readings[:4], ESC).day
    assert (few.sbp, few.category, "2 more measurements and 1 more day" in few.shortfall) == (133, None, True)
