"""Calibration states and alerts."""
