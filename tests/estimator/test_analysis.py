import pytest

from estimator.analysis import analyse_each
from tests.factories import START_S, simulation


def test_progress_moves_within_each_recording_and_weighs_it_by_length():
    shares = []
    analyse_each([simulation(seconds=30).recording, simulation(START_S + 600, 90).recording], progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.25
    assert pytest.approx(0.25) in shares
    assert shares[-1] == pytest.approx(1)
