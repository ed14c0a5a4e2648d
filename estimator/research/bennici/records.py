"""What the Bennici study takes from each record, and a group's records joined into one file."""

from collections.abc import Sequence

import numpy as np

from estimator.inputs import Floats, InputError, Ints, Mask, Recording
from estimator.research.bennici.pipeline import Table, by_segments, whole_file
from estimator.research.cohort import Columns, Record
from estimator.signals.arterial import arterial_beats, arterial_pressures
from estimator.signals.beats import Beats
from estimator.signals.stages import find_stages
from estimator.windows import Windows

WHOLE, WINDOWS = "whole", "windows"
SEGMENTS = {10: "segments10", 40: "segments40"}
_SAME_PEAK_S = 0.1
_MOST_Z = 5.0


def extract(recording: Recording) -> Columns:
    """The thesis's beats, whole and by segments, and the windows that the product's own methods see."""
    if recording.abp is None:
        raise InputError("It has no arterial channel. Use records that have one.")
    stages, arterial = find_stages(recording), arterial_beats(recording.abp)
    if not len(arterial.time_s):
        raise InputError("Its arterial channel has no believable beats. Check that it is in mmHg.")
    tables = {name: by_segments(stages.ecg, stages.ppg, arterial, seconds) for seconds, name in SEGMENTS.items()}
    whole = whole_file(stages.ecg, stages.ppg, arterial)
    tables[WHOLE] = whole | _second_opinion(whole, stages.beats)
    tables[WINDOWS] = _windows(stages.windows, arterial_pressures(recording.abp, stages.windows))
    return {f"{name}_{column}": values for name, table in tables.items() for column, values in table.items()}


def joined(records: Sequence[Record], name: str) -> dict[str, Table]:
    """Each group's table of this name, with the number of each row's `record`."""
    groups: dict[str, list[Table]] = {}
    for number, record in enumerate(records):
        table = {key.removeprefix(f"{name}_"): each for key, each in record.columns.items() if key.startswith(name)}
        groups.setdefault(record.group, []).append(table | {"record": np.full(len(table["sbp"]), float(number))})
    return {
        group: {key: np.concatenate([t[key] for t in tables]) for key in tables[0]} for group, tables in groups.items()
    }


def without_outliers(table: Table) -> Table:
    """Drops beats with a z-score beyond 5. The thesis says that it drops those within 5, which must be a slip."""
    if not len(table["sbp"]):
        return table
    columns = np.array([table[name] for name in ("ptt_ms", "hr_bpm", "sbp", "dbp")]).T
    return take(table, (np.abs(columns - columns.mean(axis=0)) <= _MOST_Z * columns.std(axis=0) + 1e-9).all(axis=1))


def take(table: Table, rows: Mask | Ints | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def pressures(table: Table) -> Floats:
    return np.column_stack([table["sbp"], table["dbp"]])


def _second_opinion(table: Table, beats: Beats) -> Table:
    """The shared detectors' transit time, and 1 if theirs is another pulse, where they are sure of the same beat."""
    sure = beats.quality > 0
    r_s, pulse_s, ptt_ms = (np.append(column[sure], np.nan) for column in (beats.r_s, beats.pulse_s, beats.ptt_ms))
    own = np.searchsorted(r_s, table["r_s"] - _SAME_PEAK_S)
    same = np.abs(r_s[own] - table["r_s"]) < _SAME_PEAK_S
    other = np.abs(pulse_s[own] - table["r_s"] - table["ptt_ms"] / 1000) > 2 * _SAME_PEAK_S
    return {"own_ptt_ms": np.where(same, ptt_ms[own], np.nan), "other_pulse": np.where(same, other, np.nan)}


def _windows(windows: Windows, pressure: Floats) -> Table:
    table = {name: windows.features[name] for name in ("ptt_ms", "hr_bpm")}
    table |= {"quality": windows.quality, "sbp": pressure[:, 0], "dbp": pressure[:, 1]}
    return take(table, windows.usable & np.isfinite(pressure[:, 0]))
