"""Whether a calibration still holds: its state, and drift."""

from estimator.upkeep.states import DUE_SHARE, NOW_LASTS_S, far_at_the_end

__all__ = ["DUE_SHARE", "NOW_LASTS_S", "far_at_the_end"]
