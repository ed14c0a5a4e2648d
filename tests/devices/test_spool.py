"""Columns that overflow to disk read like the arrays that they stand in for."""

import numpy as np
import pytest

from devices import spool
from estimator import samples

VALUES = np.random.default_rng(0).normal(size=1000)
PARTS = np.split(VALUES, [0, 7, 100, 101, 600])


@pytest.fixture
def column(monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 800)
    monkeypatch.setattr(samples, "PIECE", 64)
    with spool.spooling():
        first, second = spool.Spool(), spool.Spool()
        for part in PARTS:
            first.append(part)
            second.append(-part)
    assert isinstance(first.finished(), samples.LazySamples)
    return first.finished()


@pytest.mark.parametrize(
    "at", [0, -1, 100, *np.s_[:, 5:603, 990:2000, 8:8, ::7, 3::200, ::-1, 900:10:-13, -5:]], ids=str
)
def test_an_index_gives_what_it_would_of_an_array(column, at):
    np.testing.assert_array_equal(column[at], VALUES[at], strict=True)


def test_numpy_reads_it_whole(column):
    np.testing.assert_array_equal(np.asarray(column), VALUES, strict=True)


def test_a_short_column_is_an_array_and_so_is_any_that_may_not_overflow(monkeypatch):
    with spool.spooling():
        short = spool.spooled(PARTS)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 0)
    for each in short, spool.spooled(PARTS):
        assert isinstance(each, np.ndarray)
        np.testing.assert_array_equal(each, VALUES)
