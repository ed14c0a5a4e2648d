"""From samples to beats, and to windows of features with a quality."""

from estimator.signals.filters import running_median

__all__ = ["running_median"]
