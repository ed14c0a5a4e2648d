from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, simulate
from estimator.research.cohort import Record
from estimator.research.networks import splits
from estimator.research.networks.cleaning import clean, hampel
from estimator.research.networks.examples import STRETCH, Examples, extract
from estimator.research.networks.plan import BOTH, PPG_ALONE

RECORDING = simulate(seconds=120, start_s=0, sbp=130, ecg_rate_hz=125, arterial=True).recording
TIME_S = np.arange(120 * 125) / 125


def spoiled(kind, spoil, from_s=60, until_s=62):
    signal = getattr(RECORDING, kind)
    samples = signal.samples.copy()
    samples[from_s * 125 : until_s * 125] = spoil(samples[from_s * 125 : until_s * 125])
    return replace(RECORDING, **{kind: replace(signal, samples=samples)})


def test_a_clean_record_gives_every_stretch_with_its_pressures():
    found = extract(RECORDING)
    assert found["waves"].shape == (24, 3, STRETCH)
    assert found["pressure"] == pytest.approx(np.tile([130, 83], (24, 1)), abs=0.1)


@pytest.mark.parametrize("kind", ["ppg", "abp"])
@pytest.mark.parametrize(
    "spoil",
    [lambda own: np.nan, lambda own: own[0], lambda own: own[0] + np.linspace(0, 0.5, len(own))],
    ids=["gap", "flat line", "monotone"],
)
def test_a_fault_costs_only_its_stretch(kind, spoil):
    lost = set(range(24)) - set(extract(spoiled(kind, spoil, 61, 63))["place"])
    assert lost == {12}


@pytest.mark.parametrize("mmhg", [14, 301])
def test_an_impossible_pressure_is_refused(mmhg):
    abp = spoiled("abp", lambda own: np.r_[mmhg, own[1:]]).abp
    assert np.flatnonzero(np.isnan(clean("abp", abp, TIME_S))).tolist() == [60 * 125]


@pytest.mark.parametrize(("kind", "top"), [("ppg", 0.6), ("abp", 110)])
def test_flat_peaks_are_refused_once_they_are_over_one_in_twenty(kind, top):
    def kept(until_s):
        return set(extract(spoiled(kind, lambda own: np.minimum(own, top), 60, until_s))["place"])

    assert 11 in kept(61)
    assert {0, 23} <= kept(66)
    assert not {11, 12, 13} & kept(66)


def test_a_record_with_nothing_sound_says_why():
    with pytest.raises(InputError, match="flat lines"):
        extract(spoiled("ppg", lambda own: 1, 2, 120))
    with pytest.raises(InputError, match="arterial line has 1 samples a second"):
        extract(replace(RECORDING, abp=replace(RECORDING.abp, rate_hz=1)))


def test_hampel_removes_a_spike_and_keeps_the_peaks():
    wave = np.sin(TIME_S[:500] * 8)
    assert np.array_equal(hampel(wave)[3:-3], wave[3:-3])
    assert hampel(wave + 5 * (np.arange(500) == 200))[3:-3] == pytest.approx(wave[3:-3], abs=0.07)


@pytest.mark.parametrize(
    ("kind", "passed_hz", "stopped_hz"), [("ppg", 3, 0.2), ("ppg", 3, 20), ("ecg", 30, 0.5), ("ecg", 30, 50)]
)
def test_the_filters_keep_their_band(kind, passed_hz, stopped_hz):
    signal = replace(RECORDING.ppg, samples=sum(np.sin(2 * np.pi * hz * TIME_S) for hz in (passed_hz, stopped_hz)))
    spectrum = np.abs(np.fft.rfft(clean(kind, signal, TIME_S)))
    assert spectrum[round(120 * stopped_hz)] < 0.02 * spectrum[120 * passed_hz]


def test_only_a_network_that_reads_the_ecg_loses_stretches_for_its_faults():
    records = [
        Record("", "", "", extract(each))
        for each in (spoiled("ecg", lambda own: np.nan, 61, 63), replace(RECORDING, ecg=None))
    ]
    assert (len(Examples.of(records, BOTH)), len(Examples.of(records, PPG_ALONE))) == (23, 48)


def numbered(groups=45):
    """Each sample holds the number of its stretch. Group k has 10 + k of them."""
    records = []
    for k in range(groups):
        place = np.arange(10 + k)
        waves, pressure = np.tile(place[:, None, None], (1, 3, STRETCH)), np.column_stack([place, place]) * 1.0
        columns = {"waves": waves, "pressure": pressure, "place": place, "has_ecg": place >= 0}
        records.append(Record(str(k), f"g{k:02}", f"p{k % 3}", columns))
    return Examples.of(records, BOTH)


def test_groups_seen_are_the_forty_largest_and_are_divided_by_time():
    (split,) = splits.seen(numbered())
    assert sorted(set(split.test.group)) == [f"g{k:02}" for k in range(5, 45)]
    places = [each.place[each.group == "g10"].tolist() for each in (split.training, split.validation, split.test)]
    assert places == [list(range(14)), [14, 15], [16, 17, 18, 19]]


def test_a_batch_never_reaches_into_a_stretch_that_was_not_given():
    given = numbered(1).take(np.array([2, 3, 7]))
    inputs, wave, pressure = given.draw(200, STRETCH, np.random.default_rng(0))
    assert set(inputs.ravel()) == {2, 3, 7}
    assert np.ptp(wave, axis=1).max() == 1
    assert pressure[:, 0] == pytest.approx(wave.mean(axis=1))


def test_nobody_who_is_tested_helps_to_fit_or_to_stop():
    examples = numbered()
    by_part, by_group = splits.by_part(examples, 0), splits.by_group(examples, 0)
    assert [set(each.test.part) for each in by_part] == [{"p0"}, {"p1"}, {"p2"}]
    assert [len(set(each.test.group)) for each in by_group] == [1] * 40
    for split in *by_part, *by_group, splits.aside(examples, 0):
        groups = [set(each.group) for each in (split.training, split.validation, split.test)]
        assert sum(map(len, groups)) == len(set.union(*groups)) == 45
        assert all(groups)
