import numpy as np
import pytest
from scipy import stats

from estimator.summaries import changes_of_each

PROFILE = np.where(np.arange(24) < 7, 115.0, 135.0)


def change_between(before, after, *, needed_days):
    return changes_of_each(before[None], after[None], needed_days=needed_days)[0]


def days(random, count, effect, worn):
    """Each day has a level of its own and each hour some noise. `worn` is each hour's chance of having a value."""
    sbp = PROFILE + effect + random.normal(0, 5, (count, 1)) + random.normal(0, 6, (count, 24))
    return np.where(random.random((count, 24)) < worn, sbp, np.nan)[..., None].repeat(2, axis=-1)


def test_with_one_time_of_day_it_is_welchs_interval():
    before, after = np.array([150.0, 141, 147, 155]), np.array([139.0, 135, 144, 131, 140, 137])
    found = change_between(*(each[:, None, None].repeat(2, axis=-1) for each in (before, after)), needed_days=3)
    wanted = stats.ttest_ind(after, before, equal_var=False).confidence_interval()
    assert (found.sbp.low, found.sbp.high, found.sbp.clear) == (*map(pytest.approx, wanted), True)


@pytest.mark.parametrize(("count", "worn_before", "worn_after"), [(14, PROFILE > 120, 1), (7, 0.15, 0.4), (3, 1, 0.5)])
def test_the_interval_holds_the_true_change_as_often_as_it_says(count, worn_before, worn_after):
    random = np.random.default_rng(0)
    pairs = ((days(random, count, 0, worn_before), days(random, count, -7, worn_after)) for _ in range(600))
    found = [each.sbp for pair in pairs if (each := change_between(*pair, needed_days=2))]
    assert np.mean([each.value for each in found]) == pytest.approx(-7, abs=0.5)
    assert 0.93 <= np.mean([each.low < -7 < each.high for each in found]) <= 0.99


def test_too_few_days_in_the_same_hours_give_no_change():
    random = np.random.default_rng(0)
    by_day, by_night = (days(random, 5, 0, worn) for worn in (PROFILE > 120, PROFILE < 120))
    assert change_between(by_day, by_night, needed_days=2) is None
    assert change_between(by_day[:2], by_day, needed_days=3) is None
    assert change_between(by_day[:0], by_day, needed_days=2) is None


def test_many_people_at_once_get_what_each_gets_alone_and_days_without_values_count_for_nothing():
    random = np.random.default_rng(0)
    before, after = (np.array([days(random, 4, at, 0.005 * at) for at in range(60)]) for _ in range(2))
    found = changes_of_each(before, after, needed_days=2)
    assert 10 < found.count(None) < 50
    for change, *pair in zip(found, before, after, strict=True):
        alone = change_between(*(each[~np.isnan(each).all(axis=(1, 2))] for each in pair), needed_days=2)
        assert (change and vars(change.sbp)) == (alone and pytest.approx(vars(alone.sbp)))
