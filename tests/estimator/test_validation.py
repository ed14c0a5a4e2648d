"""A study's figures, held to values that were worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from cuffless.validation.report import as_html
from cuffless.validation.words import finding
from estimator import CuffReading, Flag, Score
from estimator.validation import Schedule, ScoredPerson, summarise_study


def person(name, references, *, hold=120, newest=120, every_s=30, **methods):
    """Systolic references after one calibration reading, and what each method said of them; None for nothing."""
    first = CuffReading(0, newest, 70)
    readings = [CuffReading(every_s * at, sbp, 70, role="reference") for at, sbp in enumerate(references, 1)]
    scores = {
        label: [
            Score(reading, (sbp, 70), (sbp - 5, 65), (sbp + 5, 75), (hold, 70), reading.time_s, (newest, 70))
            for reading, sbp in zip(readings, said, strict=True)
            if sbp
        ]
        for label, said in methods.items()
    }
    return ScoredPerson(name, [first, *readings], dict.fromkeys([first, *readings], True), scores)


def summarise(*people, **options):
    return summarise_study(people, references_only=True, **options)


def test_each_person_counts_once_in_the_comparison_and_each_reading_in_the_pooled_figures():
    summary = summarise(person("a", [140] * 3, newest=130, m=[138] * 3), person("b", [122], m=[132]))
    figures = summary.methods["m"].figures
    hold, newest = figures.against["sbp"].values()
    assert (figures.accuracy.sbp.mae, figures.accuracy.sbp.hold_mae) == (4, 15.5)
    assert (hold.mae, hold.baseline_mae, hold.ratio, newest.baseline_mae) == (6, 11, 6 / 11, 6)
    assert (hold.harmed, hold.moved, hold.moved_ratio, hold.confidence) == (0.5, 3, 0.1, None)
    assert (hold.change_r, hold.change_slope) == pytest.approx((1, 1 / 3))
    assert (summary.movement["sbp"].up, summary.movement["sbp"].down, summary.movement["sbp"].change_mean) == (
        0.75,
        0,
        15.5,
    )


def test_methods_are_compared_on_the_readings_that_all_answered():
    summary = summarise(
        person("a", [130, 150], all=[131, 120], shy=[132, None]), person("b", [125], all=[125], shy=[None])
    )
    whole, shy = summary.methods.values()
    assert [(each.figures.accuracy.sbp.mae, each.coverage) for each in (whole, shy)] == [(1, 1), (2, 1 / 3)]
    assert whole.alone.accuracy.sbp.mae == 31 / 3
    assert (summary.unscored, list(summary.left_out)) == ({"Only some of the methods gave a pressure": 2}, ["b"])
    assert "though one answered 3" in as_html(summary, title="", about=[])


def test_each_unscored_reading_has_one_cause():
    found = person("a", [130] * 5, m=[130, None, None, None, None])
    first, scored, moved, poor, unworn, withheld = found.readings
    moved = replace(moved, flags=frozenset([Flag.MOVEMENT]))
    recorded = {first: True, scored: True, poor: False, withheld: True}
    summary = summarise(replace(found, readings=[first, scored, moved, poor, unworn, withheld], recorded=recorded))
    assert [cause.split(":")[0] for cause in summary.unscored] == [
        "The cuff reported movement",
        "The signal was poor",
        "Nothing was being recorded",
        "No pressure was given",
    ]


@pytest.mark.parametrize(
    ("followed", "words"), [(0.8, "beat both ways"), (-0.5, "did worse than"), (0.001, "was not shown to beat")]
)
def test_a_finding_follows_the_intervals(followed, words):
    people = [person(str(at), [130 + at], m=[120 + followed * (10 + at)]) for at in range(5)]
    assert f"systolic pressure, m {words}" in finding("m", summarise(*people).methods["m"].figures)
    assert "so few people" in finding("m", summarise(*people[:4]).methods["m"].figures)


def test_a_changes_error_is_the_difference_over_the_larger_within_one_calibration_and_half_an_hour():
    # Changes of 20, 40 and 20 are estimated as 10, 40 and 30: errors of 1/2, 0 and 1/3.
    follows = person("a", [120, 140, 160], m=[120, 130, 160])
    invents = person("b", [120, 120], m=[120, 135])
    slow = person("c", [120, 160], m=[120, 120], every_s=1801)
    (one, other) = (recalibrated := person("d", [120, 160], m=[120, 160])).scores["m"]
    recalibrated = replace(recalibrated, scores={"m": [one, replace(other, age_s=10)]})
    found = summarise(follows, invents, slow, recalibrated, arterial=True).methods["m"].continuous["sbp"]
    assert (found.people, found.changes, found.within_change_limits, found.within_error_limits) == (2, 4, False, False)
    assert (found.change_p50, found.change_p85) == pytest.approx(((1 / 3 + 1) / 2, (0.45 + 1) / 2))


@pytest.mark.parametrize(("swing", "qualified"), [(2, True), (25, False)])
def test_a_pass_says_beside_the_word_when_pressure_hardly_moved(swing, qualified, monkeypatch):
    monkeypatch.setattr("cuffless.validation.report.method_png", lambda *_: b"")
    references = [120 - swing, 120, 120 + swing]
    summary = summarise(*(person(str(at), references, m=references) for at in range(85)))
    page = as_html(summary, title="", about=[])
    assert ("<td>pass</td>" not in page) == qualified
    assert "<td>pass, but pressure hardly moved</td>" in page  # Diastolic pressure never moves here.
    assert any("no rise in SBP" in each for each in summary.lacks["IEEE 1708"]) == qualified
    assert not any("people" in each for each in summary.lacks["BHS"])


@pytest.mark.parametrize(
    ("name", "score_from_min", "taken", "first_scored"),
    [("first-3", 0, [0, 2, 4], 6), ("first-1", 5, [0], 10), ("every-5", 0, [0, 10, 20], 1)],
)
def test_a_schedule_takes_noisy_readings_and_leaves_exact_references(name, score_from_min, taken, first_scored):
    pressure = np.tile([120.25, 80.25], (25, 1))
    readings = Schedule.named(name).from_line("a", np.arange(25.0), pressure, score_from_min=score_from_min)
    assert [each.time_s for each in readings if not each.is_reference] == taken
    references = [each for each in readings if each.is_reference]
    assert [each.time_s for each in references] == [at for at in range(first_scored, 25) if at not in taken]
    assert {each.sbp % 1 for each in readings if not each.is_reference} == {0}
    assert {each.sbp for each in references} == {120.25}
