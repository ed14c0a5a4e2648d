"""SINTEC patch files: one MAT file per signal, with `signal` and `ts` and nothing to say which signal it is."""

from devices.captures import Capture, Channel, Clock, Request, Role
from devices.clocks import is_dated
from devices.sampling import in_seconds, place_samples
from devices.source import Source


def read(source: Source, request: Request) -> Capture | None:
    variables = source.variables
    if not variables or not {"signal", "ts"} <= variables.keys():
        return None
    name = request.role.name if request.role else "signal"
    signal = place_samples(in_seconds(variables["ts"]()), variables["signal"](), name)
    clock = Clock.UNIX if signal and is_dated(signal.start_s) else Clock.UNDATED
    channels = [Channel(request.role or Role.UNNAMED, signal)] if signal else []
    return Capture("SINTEC MAT", clock, channels, time_headings=["ts"])
