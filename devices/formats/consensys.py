"""SHIMMER's Consensys exports, MAT or CSV: columns named `<device>_<channel>_<CAL|UNCAL>`, times in milliseconds.

The device's name is free text and may itself say ECG or PPG, so channels are known by how their names end.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from devices.captures import Capture, Channel, Clock, Request, Role, lacking
from devices.clocks import is_dated
from devices.columns import Columns
from devices.sampling import place_samples
from devices.source import Source
from devices.tables import Row, Table
from estimator.inputs import Floats, InputError

_TIME = re.compile(
    r"(?P<device>.*?)_?(System_)?Timestamp(?P<sync>Sync)?_(?P<kind>Unix|FormattedUnix|Shimmer)_CAL", re.I
)
_TIME_KINDS = ("unix", "formattedunix", "shimmer")
_ECG = re.compile(r"(ECG_(LA.RA|LL.RA|LL.LA|Vx.RL)|ExG1_CH1)(_(16|24)BIT)?_(UN)?CAL$", re.I)
_PPG = re.compile(r"PPG_A(0|1|12|13)_(UN)?CAL$", re.I)
# Some set-ups record the PPG under the name of its socket, which in others is unused and reads mostly zero.
_SOCKET = re.compile(r"Int_Exp_A13_(UN)?CAL$", re.I)
_COUNTER_PERIOD_S = 512

_Load = Callable[[Collection[str]], Mapping[str, Floats]]


def read(source: Source, request: Request) -> Capture | None:
    if (variables := source.variables) and any(map(_TIME.fullmatch, variables)):
        return _capture("Consensys MAT", list(variables), lambda _: variables, request, Clock.UNIX)
    if (table := source.table) and (header := table.find_header(lambda row: any(map(_TIME.fullmatch, row.cells)))):
        return _read_csv(table, header, request)
    return None


def _read_csv(table: Table, header: Row, request: Request) -> Capture:
    def load(names: Collection[str]) -> dict[str, Floats]:
        at = {name: header.cells.index(name) for name in names}
        columns = Columns(table, header, set(at.values()))
        return {
            name: 1000 * columns.times(index, request.calendar.zone)[0] if _is_formatted(name) else columns.numbers(index)
            for name, index in at.items()
        }

    local = not request.calendar.zone and all(_is_formatted(name) for name in header.cells if _TIME.fullmatch(name))
    return _capture("Consensys CSV", header.cells, load, request, Clock.LOCAL if local else Clock.UNIX)


def _capture(format: str, names: Sequence[str], load: _Load, request: Request, clock: Clock) -> Capture:
    roles = _choose(names, request)
    stamps = {name: _time_column(name, names) for name in roles}
    values = load({*roles, *stamps.values()})
    if all(_SOCKET.search(name) and 2 * np.count_nonzero(values[name]) < len(values[name]) for name in roles):
        raise InputError(lacking([Role.ECG, Role.PPG], _waveforms(names)))
    signals = {name: place_samples(values[stamps[name]] / 1000, values[name], name) for name in roles}
    channels = [Channel(roles[name], signal) for name, signal in signals.items() if signal]
    dated = all(is_dated(channel.signal.start_s) for channel in channels)
    if not dated and len(set(stamps.values())) > 1:
        raise InputError(
            "Its units' clocks were not set, so nothing aligns them. Set them in Consensys, and record again."
        )
    clocks = {stamp: values[stamp] for stamp in stamps.values()}
    warnings = _clock_warnings(clocks, one_unit=len(clocks) == 1 and len(set(roles.values())) > 1)
    return Capture(format, clock if dated else Clock.UNDATED, channels, tuple(warnings))


def _waveforms(names: Sequence[str]) -> list[str]:
    """Every channel but the clocks, and calibrated rather than raw where there are both."""
    return [
        name
        for name in names
        if name and not _TIME.fullmatch(name) and not (name.endswith("_UNCAL") and f"{name[:-5]}CAL" in names)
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


def _is_formatted(name: str) -> bool:
    return "formattedunix" in name.lower()


def _clock_warnings(clocks: Mapping[str, Floats], *, one_unit: bool) -> list[str]:
    """`one_unit` says that ECG and PPG share a clock, which then needs no synchronising."""
    warnings = []
    if not one_unit and any("timestampsync" not in name.lower() for name in clocks):
        warnings.append("Its clock was not synchronised with another unit's, and any drift between them reads as PTT.")
    if any((np.abs(np.diff(time_ms) / 1000 - _COUNTER_PERIOD_S) < 1).any() for time_ms in clocks.values()):
        warnings.append(f"Its clock jumps by {_COUNTER_PERIOD_S} s, a SHIMMER fault. Later samples may be misplaced.")
    return warnings
