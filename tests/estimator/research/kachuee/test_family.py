"""Kachuee's five cleaning steps."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, simulate
from estimator.research.kachuee.family import FAMILY
from estimator.signals.stages import find_stages

RATE_HZ = 125


def recording(signal="ppg", change=lambda samples: samples, **options):
    whole = simulate(seconds=60, arterial=True, **options).recording
    old = getattr(whole, signal)
    return replace(whole, **{signal: replace(old, samples=change(old.samples))})


def each_half_minute(samples, first_s, last_s):
    time_s = np.arange(len(samples)) / RATE_HZ % 30
    return (time_s >= first_s) & (time_s < last_s)


def altered(samples):
    time_s = np.arange(len(samples)) / RATE_HZ
    return samples + 0.3 * np.sin(2 * np.pi * 2.9 * time_s)


@pytest.mark.parametrize(
    ("step", "options"),
    [
        ("I", {"change": lambda samples: samples + 0.4 * np.random.default_rng(0).normal(size=len(samples))}),
        ("II", {"change": lambda samples: np.where(each_half_minute(samples, 5, 10), 0.0, samples)}),
        ("II", {"signal": "abp", "change": lambda samples: samples + 200}),
        ("III", {"hr_bpm": 35.0}),
        ("IV", {"change": lambda samples: np.where(each_half_minute(samples, 5, 10), np.nan, samples)}),
        ("IV", {"change": lambda samples: samples + 2 * each_half_minute(samples, 5, 5.2)}),
        ("V", {"change": altered}),
    ],
)
def test_each_step_gives_its_own_reason(step, options):
    with pytest.raises(InputError, match=f"^Cleaning step {step},"):
        FAMILY.examples(recording(**options))


def test_a_clean_record_gives_each_window_with_its_pressures():
    found = FAMILY.examples(recording(sbp=140.0))
    assert found["sbp"] == pytest.approx([140, 140], abs=0.5)
    assert found["dbp"] == pytest.approx([88, 88], abs=0.5)
    assert ((found["map"] > 95) & (found["map"] < 114)).all()


def test_estimating_ignores_the_arterial_line():
    bad_line = recording("abp", lambda samples: samples + 200)
    assert np.isfinite(list(FAMILY.describe(find_stages(bad_line)).values())).all()


def test_only_the_window_that_a_step_removes_goes_unmeasured():
    jump = recording(change=lambda samples: samples + 2 * (np.abs(np.arange(len(samples)) - 5000) < 10))
    stages = find_stages(jump)
    assert stages.windows.usable.all()
    assert np.isfinite(FAMILY.describe(stages)["ptt_peak_ms"]).tolist() == [True, False]


def test_training_needs_an_arterial_line():
    with pytest.raises(InputError, match="no arterial channel"):
        FAMILY.examples(simulate(seconds=30).recording)
