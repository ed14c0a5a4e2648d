"""Networks that have had a few steps on ten simulated people. A test that asks for one skips without PyTorch."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pytest

from estimator import simulate
from estimator.research.cohort import Record, Run
from estimator.research.families import find_family
from estimator.research.networks.examples import extract
from estimator.research.networks.plan import BOTH, SIZES, Plan

_STEPS = 30


@cache
def records():
    """Both the heart rate and the transit time follow pressure, so there is something to learn from either signal."""
    people = [simulate(seconds=60, sbp=100 + 5 * k, hr_bpm=52 + 4 * k, seed=k, arterial=True) for k in range(10)]
    return [Record(str(k), str(k), f"p{k % 2}", extract(each.recording)) for k, each in enumerate(people)]


def tiny_model(method, signals=BOTH):
    """The bytes of a model file. `signals` is ("ppg",) or ("ppg", "ecg")."""
    return trained(method, tuple(signals)).to_bytes()


@cache
def trained(method, signals=BOTH):
    pytest.importorskip("torch")
    with patch.dict(SIZES, small=replace(SIZES["small"], batch=6)):
        return find_family(method).train(method, records(), Run(options={"plan": Plan(signals, steps=_STEPS)}))
