import numpy as np
import pytest

from estimator import InputError
from estimator.research.thambiraj.genetic import select

WANTED = set(range(0, 43, 3))


def mistakes(columns):
    return 1.0 + len(WANTED ^ set(columns))


def asked_about(count, seed, quick, cost=mistakes):
    asked = []
    chosen = select(lambda columns: asked.append(tuple(columns)) or cost(columns), count, seed, quick)
    return chosen, asked


def test_it_comes_far_nearer_the_best_set_than_as_many_random_draws():
    chosen, asked = asked_about(43, 0, quick=False)
    draws = np.random.default_rng(0).random((len(asked), 43)) < 0.5
    assert mistakes(chosen) <= min(mistakes(np.flatnonzero(bits)) for bits in draws) - 4


@pytest.mark.parametrize(("quick", "most"), [(False, 2000), (True, 12)])
def test_each_set_is_costed_once_and_the_best_is_returned(quick, most):
    chosen, asked = asked_about(43, 1, quick)
    assert len(set(asked)) == len(asked) <= most
    assert mistakes(chosen) == min(map(mistakes, asked))


def test_the_seed_decides_the_search():
    assert asked_about(43, 1, True)[1] == asked_about(43, 1, True)[1] != asked_about(43, 2, True)[1]


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("cost", [len, lambda _: 0.0, lambda _: np.nan, lambda _: np.inf])
def test_no_set_is_empty_whatever_the_cost(count, cost):
    chosen, asked = asked_about(count, 0, quick=False, cost=cost)
    assert all(asked)
    assert tuple(chosen) in asked


def test_no_columns_is_refused():
    with pytest.raises(InputError, match="no features"):
        select(mistakes, 0, 0)
