"""Lazy samples that fail a test which reads them whole."""

from dataclasses import replace

import numpy as np

from estimator.samples import LazySamples


class Watched(LazySamples):
    def __init__(self, samples):
        self._samples, self.longest_read = np.array(samples, dtype=float), 0
        self._samples.flags.writeable = False

    def __len__(self):
        return len(self._samples)

    def read(self, first, stop):
        assert 0 <= first < stop <= len(self)
        self.longest_read = max(self.longest_read, stop - first)
        return self._samples[first:stop]

    def __array__(self, dtype=None, copy=None):
        raise AssertionError("The samples were read whole.")


def watched(recording):
    signals = {name: signal for name in ("ecg", "ppg", "abp") if (signal := getattr(recording, name))}
    return replace(recording, **{name: replace(each, samples=Watched(each.samples)) for name, each in signals.items()})
