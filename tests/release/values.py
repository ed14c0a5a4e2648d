"""Computes what a BLE log and a model file give, as JSON. The release and today's code both run this."""

import hashlib

import numpy as np

import estimator

_ESTIMATED = "start_s", "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"


def decoded(recording):
    signals = {name: _signal(getattr(recording, name)) for name in ("ecg", "ppg")}
    return {"format": recording.format, **signals}


def estimated(recording, method, calibration):
    """Give a recording's pressures by a model and a stored calibration, and its waveform if the model has one."""
    windows = estimator.analyse(recording, methods=[method]).windows
    estimates = estimator.estimate(windows, [estimator.Calibration.from_json(calibration)])
    found = {name: _plain(getattr(estimates, name)) for name in _ESTIMATED}
    found |= {"method": method.name, "feature_set": method.feature_set.name, "status": list(map(str, estimates.status))}
    if method.name.startswith("wave"):
        found["waveform"] = _plain(estimator.estimate_waveform(recording, method, estimates).samples[::199])
    return found


def _signal(signal):
    # Whole numbers, since a digest would show the last bit of an interpolated sample.
    counts = np.nan_to_num(signal.samples).round().astype("<i8")
    return {
        "start_s": signal.start_s,
        "rate_hz": signal.rate_hz,
        "length": len(counts),
        "missing": np.flatnonzero(np.isnan(signal.samples)).tolist(),
        "first": counts[:10].tolist(),
        "sha256": hashlib.sha256(counts.tobytes()).hexdigest(),
    }


def _plain(array):
    return [None if np.isnan(each) else round(each, 4) for each in np.asarray(array, float).tolist()]
