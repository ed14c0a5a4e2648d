import pytest

from estimator import calibrate, calibration_history, score_reading, score_readings, summarise_accuracy
from tests.estimator.people import anchor, stiffer


def scores(anchors, method="hold"):
    return score_readings(anchors, calibration_history(anchors, method))


def test_figures_match_a_worked_example():
    # Hold says 120, 125 and 120 before the last three, so the errors are -10, +15 and -4.
    got = summarise_accuracy(scores([anchor(60 * k, sbp, 80) for k, sbp in enumerate([120, 130, 110, 124])]))
    assert (got.sbp.n, got.sbp.bias, got.sbp.sd, got.sbp.mae) == pytest.approx((3, 1 / 3, 13.0512, 29 / 3), abs=1e-4)
    assert got.sbp.hold_mae == got.sbp.mae
    assert got.dbp.mae == 0
    # The newest reading is off by 10, 20 and 14.
    assert (got.sbp.newest_mae, got.sbp.newest_mae_ratio) == pytest.approx((44 / 3, 29 / 44))
    assert got.sbp.by_age_h[0].newest_mae == got.sbp.newest_mae


def test_hold_stands_beside_the_methods_error():
    got = summarise_accuracy(scores([anchor(0, 120), anchor(60, 135, **stiffer(20))], "adaptive")).sbp
    assert got.mae < 5 < got.hold_mae == 15


def test_readings_at_one_time_do_not_score_each_other():
    assert [each.estimate[0] for each in scores([anchor(0, 110), anchor(60, 140), anchor(60, 142)])] == [110, 110]


def test_the_newest_reading_is_the_scoring_calibrations_own_or_unknown():
    anchors = [anchor(0, 110), anchor(60, 140), anchor(120, 150)]
    history = [calibrate(anchors[:1], "hold")]
    assert [each.newest[0] for each in score_readings(anchors, history)] == [110, 110]
    got = summarise_accuracy(score_readings(anchors[1:], history)).sbp
    assert (got.hold_mae, got.newest_mae) == (35, None)


def test_a_calibration_cannot_score_a_reading_that_it_has_seen():
    with pytest.raises(ValueError, match="before"):
        score_reading(anchor(60), calibrate([anchor(0), anchor(60)]))


def test_no_scores_give_no_figures():
    got = summarise_accuracy(scores([anchor(0)])).sbp
    assert (got.n, got.bias, got.sd, got.mae, got.hold_mae) == (0, None, None, None, None)
