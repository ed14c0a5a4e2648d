"""SHIMMER's Consensys exports, MAT or CSV: columns named `<device>_<channel>_<CAL|UNCAL>`, times in milliseconds.

The device's name is free text and may itself say ECG or PPG, so channels are known by how their names end.
"""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from devices.captures import Capture, Channel, Clock, NotARecordingError, Request, Role, lacking
from devices.clocks import is_dated
from devices.columns import Columns, first_rows, misfit
from devices.matlab import Vectors
from devices.sampling import place_columns
from devices.source import Source
from devices.tables import Row, Table, number
from estimator import InputError
from estimator.inputs import Floats

_TIME = re.compile(
    r"(?P<device>.*?)_?(System_)?Timestamp(?P<sync>Sync)?_(?P<kind>Unix|FormattedUnix|Shimmer)_CAL", re.I
)
_TIME_KINDS = ("unix", "formattedunix", "shimmer")
_ECG = re.compile(r"(ECG_(LA.RA|LL.RA|LL.LA|Vx.RL)|ExG1_CH1)(_(16|24)BIT)?_(UN)?CAL$", re.I)
_PPG = re.compile(r"PPG_A(0|1|12|13)_(UN)?CAL$", re.I)
# Some set-ups record the PPG under the name of its socket, which in others is unused and reads mostly zero.
_SOCKET = re.compile(r"Int_Exp_A13_(UN)?CAL$", re.I)
_COUNTER_PERIOD_S = 512

# The signals' values and each clock's seconds, by name.
_Loaded = tuple[dict[str, Floats], dict[str, tuple[Floats, Clock]]]
_Load = Callable[[Collection[str], Collection[str]], _Loaded]


def read(source: Source, request: Request) -> Capture | None:
    if (variables := source.variables) and any(map(_TIME.fullmatch, variables)):
        return _read_mat(variables, request)
    if (table := source.table) and (header := table.find_header(lambda row: any(map(_TIME.fullmatch, row.cells)))):
        return _read_csv(table, header, request)
    return None


def _read_mat(variables: Vectors, request: Request) -> Capture:
    def load(signals: Collection[str], clocks: Collection[str]) -> _Loaded:
        return {it: variables[it]() for it in signals}, {it: (variables[it]() / 1000, Clock.UNIX) for it in clocks}

    return _capture("Consensys MAT", list(variables), load, request)


def _read_csv(table: Table, header: Row, request: Request) -> Capture:
    def load(signals: Collection[str], clocks: Collection[str]) -> _Loaded:
        at, first = header.cells.index, first_rows(table, header)[0]
        texts = {name for name in clocks if "formattedunix" in name.lower() and number(first.cell(at(name))) is None}
        for name in texts:
            if (cell := first.cell(at(name))).count(":") == 1:
                raise InputError(misfit(first.line, cell, name, "a full time like 2025/05/04 09:30:00.125"))
        columns = Columns(table, header, {at(name) for name in {*signals, *clocks} - texts}, set(map(at, texts)))
        times = {name: columns.stamps[at(name)].resolve(request.calendar) for name in texts}
        times |= {name: (columns.numbers[at(name)] / 1000, Clock.UNIX) for name in clocks if name not in texts}
        return {name: columns.numbers[at(name)] for name in signals}, times

    return _capture("Consensys CSV", header.cells, load, request)


def _capture(format: str, names: Sequence[str], load: _Load, request: Request) -> Capture:
    roles = _choose(names, request)
    stamps = {name: _time_column(name, names) for name in roles}
    values, clocks = load(roles, dict.fromkeys(stamps.values()))
    if all(_SOCKET.search(name) and 2 * np.count_nonzero(values[name]) < len(values[name]) for name in roles):
        raise NotARecordingError(lacking([Role.ECG, Role.PPG], _waveforms(names)))
    channels, warnings = [], []
    for stamp, (time_s, _) in clocks.items():
        warnings += _undo_false_wraps(time_s)
        signals = place_columns(time_s, [(name, values.pop(name)) for name in roles if stamps[name] == stamp])
        channels += [Channel(roles[signal.name], signal) for signal in signals if signal]
    kinds = {kind for _, kind in clocks.values()} | {
        Clock.UNDATED for it in channels if not is_dated(it.signal.start_s)
    }
    if len(clocks) > 1 and (Clock.UNDATED in kinds or len(kinds) > 1):
        raise InputError(
            "Its units' clocks were not set, so nothing aligns them. Set them in Consensys, and record again."
        )
    # ECG and PPG on one clock need no synchronising.
    one_unit = len(clocks) == 1 and len(set(roles.values())) > 1
    if not one_unit and any("timestampsync" not in name.lower() for name in clocks):
        warnings.append("Its clock was not synchronised with another unit's, and any drift between them reads as PTT.")
    return Capture(format, Clock.UNDATED if Clock.UNDATED in kinds else kinds.pop(), channels, tuple(warnings))


def _waveforms(names: Sequence[str]) -> list[str]:
    """Every channel but the clocks, and calibrated rather than raw where there are both."""
    known = {name.upper() for name in names}
    return [
        name
        for name in names
        if name
        and not _TIME.fullmatch(name)
        and not (name.upper().endswith("_UNCAL") and f"{name[:-5]}CAL".upper() in known)
    ]


def _choose(names: Sequence[str], request: Request) -> dict[str, Role]:
    waveforms = _waveforms(names)
    ppg = _PPG if any(_ECG.search(name) or _PPG.search(name) for name in waveforms) else _SOCKET

    def role_of(name: str) -> Role | None:
        return Role.ECG if _ECG.search(name) else Role.PPG if ppg.search(name) else None

    return {waveforms[index]: role for index, role in request.choose(waveforms, role_of).items()}


def _time_column(channel: str, names: Sequence[str]) -> str:
    """The best clock of the channel's own unit."""
    own = [match for name in names if (match := _TIME.fullmatch(name)) and channel.startswith(match["device"])]
    if not own:
        raise InputError(f"{channel} has no timestamps. Export it again with Unix timestamps.")
    return min(own, key=lambda it: (-len(it["device"]), not it["sync"], _TIME_KINDS.index(it["kind"].lower())))[0]


def _undo_false_wraps(time_s: Floats) -> list[str]:
    """Mend the times in place, and say so.

    The unit's counter wraps every 512 s. A stamp slightly out of order is taken for a wrap, or a wrap is missed, and
    all later times are then a whole period away from the other unit's.
    """
    with np.errstate(all="ignore"):
        # Empty rows must not hide a jump.
        rows = None if np.isfinite(time_s).all() else np.flatnonzero(np.isfinite(time_s))
        steps_s = np.diff(time_s if rows is None else time_s[rows])
    jumps = np.flatnonzero((steps_s > _COUNTER_PERIOD_S - 1) | (steps_s < 1 - _COUNTER_PERIOD_S))
    jumps = jumps[np.abs(steps_s[jumps]) < _COUNTER_PERIOD_S + 1]
    if not len(jumps):
        return []
    shifts_s = np.zeros(len(time_s))
    shifts_s[jumps + 1 if rows is None else rows[jumps + 1]] = np.sign(steps_s[jumps]) * _COUNTER_PERIOD_S
    time_s -= np.cumsum(shifts_s)
    return [
        f"Its clock jumps by {_COUNTER_PERIOD_S} s after sample {jumps[0] + 1}, a fault of SHIMMER's counter. "
        f"{'The jump is' if len(jumps) == 1 else f'All {len(jumps)} such jumps are'} taken out."
    ]
