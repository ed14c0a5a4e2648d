"""From samples to beats, and to windows of features with a quality."""

from estimator.signals.ecg import clean_beats, first_of_the_best
from estimator.signals.features import FEATURE_NAMES
from estimator.signals.filters import running_median
from estimator.signals.ppg import clean_pulses

__all__ = ["FEATURE_NAMES", "clean_beats", "clean_pulses", "first_of_the_best", "running_median"]
