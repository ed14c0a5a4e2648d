"""Whether a calibration still holds: its state, and drift."""

from estimator.upkeep.states import DUE_SHARE

__all__ = ["DUE_SHARE"]
