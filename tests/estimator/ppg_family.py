"""A waveform model that reads the PPG alone and needs no training: its wave is the PPG, scaled to mmHg."""

import numpy as np

from estimator import Signal
from estimator.methods.model_file import Model
from estimator.methods.population import Population

_ERRORS = {"mae": [15, 8], "median_mae": [17, 9], "reach": [30, 16], "within_person_sd": [6, 3]}


class _Reader:
    def __call__(self, stages):
        wave = self.waveform(stages)
        edges = np.round((stages.grid.edges_s - wave.start_s) * wave.rate_hz).astype(int).clip(0, len(wave.samples) - 1)
        return np.column_stack([extreme.reduceat(wave.samples, edges[:-1]) for extreme in (np.fmax, np.fmin)])

    def waveform(self, stages):
        samples = stages.ppg.samples
        scaled = 60 + 12 * (samples - np.nanmin(samples)) / np.nanstd(samples)
        return Signal(scaled, stages.ppg.rate_hz, stages.ppg.start_s)


class _Family:
    def load(self, model):
        return _Reader()


FAMILY = _Family()


def ppg_model(signals=("ppg",)):
    """It runs where `FAMILY` stands in for the method's family."""
    about = {"settings": {"signals": list(signals), "size": "tiny"}, "errors": _ERRORS, "people": 10, "windows": 100}
    return Model("kachuee", about, {"unused": np.zeros(1)})


PPG_ONLY = Population("kachuee", "for tests").using(ppg_model(), FAMILY.load)
BOTH = Population("kachuee", "for tests").using(ppg_model(("ppg", "ecg")), FAMILY.load)
