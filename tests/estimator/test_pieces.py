"""A long recording is worked on in pieces, and its samples may stay on disk. Neither may change what is found."""

from dataclasses import replace

import numpy as np
import pytest

from devices import require_both, require_ppg
from devices.joining import excerpts
from estimator import InputError, Recording, analyse, samples, simulate
from estimator.research.kachuee.family import describe as kachuee
from estimator.research.thambiraj.features import describe as thambiraj
from estimator.signals import grid, pieces
from estimator.signals.arterial import arterial_beats, arterial_pressures
from estimator.signals.stages import find_stages
from tests.lazy import Watched, watched


class Loadable(Watched):
    __array__ = samples.LazySamples.__array__


@pytest.fixture(scope="module")
def recording():
    made = simulate(seconds=300, ecg_rate_hz=250, ppg_rate_hz=100).recording
    made.ecg.samples[20_000:28_000] = made.ppg.samples[15_000:15_300] = np.nan
    return made


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(samples, "PIECE", 1000)
    monkeypatch.setattr(pieces, "_PIECE_S", 60.0)


def assert_same(found, expected):
    np.testing.assert_equal(vars(found.beats), vars(expected.beats))
    np.testing.assert_equal(vars(found.windows), vars(expected.windows))


def test_lazy_samples_give_the_numbers_of_arrays_and_are_read_a_piece_at_a_time(recording, small_pieces):
    (lazy,) = require_ppg(require_both([watched(recording)]))
    found = analyse(lazy)
    assert_same(found, analyse(recording))
    assert 7 <= found.windows.usable.sum() < 10
    assert all(each.samples.longest_read < 0.4 * len(each.samples) for each in (lazy.ecg, lazy.ppg))


def test_lazy_samples_are_compared_by_the_same_excerpts(recording, small_pieces):
    lazy = watched(recording)
    for found, expected in zip(excerpts([lazy.ecg, lazy.ppg]), excerpts([recording.ecg, recording.ppg]), strict=True):
        np.testing.assert_equal(found.samples, expected.samples)


@pytest.mark.parametrize("check", [analyse, lambda recording: require_both([recording])])
def test_one_lazy_signal_twice_is_refused_whatever_its_gaps(recording, small_pieces, check):
    with pytest.raises(InputError, match="the same signal"):
        check(watched(Recording(recording.ecg, recording.ecg)))


def test_a_signal_is_flat_only_if_no_piece_differs_from_another(small_pieces):
    levels = np.repeat([np.nan, 1.0, np.inf, 1.0, 2.0], 1000)
    assert samples.varies(Watched(levels))
    assert not samples.varies(Watched(levels[:4000]))
    assert samples.has_values(Watched(levels[:1001]))
    assert not samples.has_values(Watched(levels[:1000]))
    assert not samples.are_equal(Watched(levels), Watched(np.append(levels[:-1], 3)))
    assert not samples.are_equal(Watched(levels), Watched(levels[:4000]))


def test_windows_described_a_few_at_a_time_are_those_described_together(recording, monkeypatch):
    together = analyse(recording)
    monkeypatch.setattr(grid, "_PART_S", 90.0)
    assert_same(analyse(recording), together)


@pytest.mark.parametrize("rate_hz", [64, 128, 500, 512])
def test_beats_found_in_pieces_are_those_found_in_one(monkeypatch, rate_hz):
    # Of such a length that the pieces begin between the samples that decimation keeps.
    recording = simulate(seconds=199.01, ecg_rate_hz=max(rate_hz, 128), ppg_rate_hz=rate_hz).recording
    one = analyse(recording)
    monkeypatch.setattr(pieces, "_PIECE_S", 60.0)
    cut = analyse(recording)
    assert cut.windows.status.tolist() == one.windows.status.tolist() == ["ok"] * 7
    np.testing.assert_allclose(cut.beats.r_s, one.beats.r_s, rtol=0, atol=0.0003)
    np.testing.assert_allclose(cut.windows.quality, one.windows.quality, atol=0.002)
    for name, column in one.windows.features.items():
        np.testing.assert_allclose(
            cut.windows.features[name], column, atol=0.1 if "_ms" in name else 0.01, err_msg=name
        )


@pytest.mark.parametrize("describe", [kachuee, thambiraj])
def test_a_population_model_describes_lazy_samples_as_it_does_arrays(recording, describe):
    lazy = Recording(*(replace(each, samples=Loadable(each.samples)) for each in (recording.ecg, recording.ppg)))
    np.testing.assert_equal(describe(find_stages(lazy)), describe(find_stages(recording)))


def test_a_lazy_arterial_line_gives_the_pressures_of_an_array(recording):
    abp = replace(recording.ppg, samples=100 + 40 * (recording.ppg.samples - 0.5))
    lazy, windows = replace(abp, samples=Loadable(abp.samples)), analyse(recording).windows
    assert len(arterial_beats(abp).sbp) > 200
    np.testing.assert_equal(vars(arterial_beats(lazy)), vars(arterial_beats(abp)))
    np.testing.assert_equal(arterial_pressures(lazy, windows), arterial_pressures(abp, windows))
