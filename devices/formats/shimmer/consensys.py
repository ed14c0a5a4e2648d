"""SHIMMER's Consensys exports, MAT or CSV: columns named `<device>_<channel>_<CAL|UNCAL>`, times in milliseconds."""

import re
from collections.abc import Callable, Collection, Sequence

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.columns import Columns, first_rows, misfit
from devices.formats.shimmer.channels import NOT_SYNCHRONISED, choose_channels, refuse_unused_socket
from devices.formats.shimmer.wraps import undo_false_wraps
from devices.matlab import Vectors
from devices.piecewise import divided
from devices.sampling import even_rate, place_columns
from devices.source import Source
from devices.tables import Row, Table, number
from estimator import InputError
from estimator.inputs import Floats

_TIME = re.compile(
    r"(?P<device>.*?)_?(System_)?Timestamp(?P<sync>Sync)?_(?P<kind>Unix|FormattedUnix|Shimmer)_CAL", re.I
)
_TIME_KINDS = ("unix", "formattedunix", "shimmer")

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
        values = {name: variables[name]() for name in signals}
        return values, {name: (divided(variables[name](), 1000), Clock.UNIX) for name in clocks}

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
        times |= {name: (divided(columns.numbers[at(name)], 1000), Clock.UNIX) for name in clocks if name not in texts}
        return {name: columns.numbers[at(name)] for name in signals}, times

    return _capture("Consensys CSV", header.cells, load, request)


def _capture(format: str, names: Sequence[str], load: _Load, request: Request) -> Capture:
    waveforms = [at for at, name in enumerate(names) if name and not _TIME.fullmatch(name)]
    roles = {names[at]: role for at, role in choose_channels(names, waveforms, request, format).items()}
    stamps = {name: _time_column(name, names) for name in roles}
    values, clocks = load(roles, dict.fromkeys(stamps.values()))
    refuse_unused_socket(values, [names[at] for at in waveforms], format)
    channels, warnings = [], []
    for stamp, (stamp_s, _) in clocks.items():
        time_s, faults = (stamp_s, []) if (even_hz := even_rate(stamp_s)) else undo_false_wraps(stamp_s)
        warnings += faults
        signals = place_columns(time_s, [(name, values.pop(name)) for name in roles if stamps[name] == stamp], even_hz)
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
        warnings.append(NOT_SYNCHRONISED)
    clock = Clock.UNDATED if Clock.UNDATED in kinds else kinds.pop()
    return Capture(format, clock, channels, tuple(warnings), headings=tuple(names), time_headings=tuple(clocks))


def _time_column(channel: str, names: Sequence[str]) -> str:
    """The best clock of the channel's own unit."""
    own = [match for name in names if (match := _TIME.fullmatch(name)) and channel.startswith(match["device"])]
    if not own:
        raise InputError(f"{channel} has no timestamps. Export it again with Unix timestamps.")
    return min(own, key=lambda it: (-len(it["device"]), not it["sync"], _TIME_KINDS.index(it["kind"].lower())))[0]
