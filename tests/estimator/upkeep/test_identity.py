from dataclasses import replace

import numpy as np
import pytest

from estimator import Windows
from estimator.signals.heartbeat import HEARTBEAT
from estimator.upkeep.identity import looks_like_another_person
from tests.estimator.people import DAY_S, anchor, features, other_heartbeat, other_pulse, windows

LATER_S = DAY_S + 30 * np.arange(4)


def stranger():
    return other_heartbeat() | other_pulse()


def without_heartbeat(columns):
    return {name: each for name, each in columns.items() if name not in HEARTBEAT}


@pytest.mark.parametrize(
    ("changed", "warned"), [(dict, False), (other_heartbeat, False), (other_pulse, False), (stranger, True)]
)
def test_both_signals_must_differ(changed, warned):
    assert looks_like_another_person([anchor(0)], windows(LATER_S, **changed())) is warned


def test_an_inverted_ecg_is_the_same_persons():
    inverted = {name: -features()[name] for name in HEARTBEAT}
    assert not looks_like_another_person([anchor(0)], windows(LATER_S, **inverted, **other_pulse()))


def test_one_like_anchor_is_enough_unless_it_is_the_sessions_own():
    session = windows(LATER_S, **stranger())
    assert not looks_like_another_person([anchor(0), anchor(600, **stranger())], session)
    assert looks_like_another_person([anchor(0), anchor(DAY_S + 100, **stranger())], session)


def test_a_few_odd_windows_do_not_count():
    session = Windows.join([windows(LATER_S), windows(LATER_S[:2] + 120, **stranger())])
    assert not looks_like_another_person([anchor(0)], session)


def test_there_is_no_opinion_without_heartbeats_to_compare():
    known, session = anchor(0), windows(LATER_S, **stranger())
    assert not looks_like_another_person([], session)
    assert not looks_like_another_person([known], session.take(slice(0)))
    assert not looks_like_another_person([replace(known, features=without_heartbeat(known.features))], session)
    assert not looks_like_another_person([known], replace(session, features=without_heartbeat(session.features)))
