"""Beats and windows of features as rows of CSV. The command line prints the same rows, so this needs no Django."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo

import numpy as np

from estimator import Beats, Windows
from estimator.inputs import Floats
from estimator.signals import FEATURE_NAMES

__all__ = ["BEAT_COLUMNS", "FEATURE_COLUMNS", "beat_rows", "feature_rows"]

BEAT_COLUMNS = "r_time", "pulse_time", "ptt_ms", "hr_bpm", "quality", "ectopic"
# Fixed, so that every file has the same header, whichever models were run and whichever version stored the windows.
FEATURE_COLUMNS = "start", "end", "status", "quality", *FEATURE_NAMES


def beat_rows(beats: Beats, zone: tzinfo) -> Iterator[tuple[str, ...]]:
    return zip(
        *(_times(column, zone, "microseconds") for column in (beats.r_s, beats.pulse_s)),
        *(_numbers(column, ".3f") for column in (beats.ptt_ms, beats.hr_bpm, beats.quality)),
        ("true" if each else "false" for each in beats.ectopic),
        strict=True,
    )


def feature_rows(windows: Windows, zone: tzinfo) -> Iterator[tuple[str, ...]]:
    absent = np.full(len(windows), np.nan)
    features = (windows.features.get(name, absent) for name in FEATURE_NAMES)
    return zip(
        *(_times(column.round(3), zone, "milliseconds") for column in (windows.start_s, windows.end_s)),
        windows.status,
        # Features are kept in 32 bits, which hold seven digits.
        *(_numbers(column, ".7g") for column in (windows.quality, *features)),
        strict=True,
    )


def _times(column: Floats, zone: tzinfo, timespec: str) -> Iterator[str]:
    for time_s in column.tolist():
        yield "" if math.isnan(time_s) else datetime.fromtimestamp(time_s, zone).isoformat(timespec=timespec)


def _numbers(column: Floats, layout: str) -> Iterator[str]:
    return ("" if math.isnan(value) else format(value, layout) for value in column.tolist())
