"""What an analysis has found by the time that a model is asked."""

from dataclasses import dataclass

from estimator.beats import Arrivals, Beats
from estimator.ecg import Complexes
from estimator.grid import Grid
from estimator.inputs import Signal
from estimator.ppg import Pulses
from estimator.windows import Windows


@dataclass(frozen=True, eq=False)
class Stages:
    """It has no arterial channel, so that no model can read one.

    For a PPG alone, `ecg`, `complexes`, `beats` and `arrivals` are empty. Only a model that needs no ECG is asked then.
    """

    ecg: Signal
    ppg: Signal
    complexes: Complexes
    pulses: Pulses
    beats: Beats
    arrivals: Arrivals
    grid: Grid
    windows: Windows
