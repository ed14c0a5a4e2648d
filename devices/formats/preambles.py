"""What the lines above a table say of its samples: those of OpenSignals, BIOPAC, Empatica and BioSPPy, or any rate."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC

from devices.captures import Clock
from devices.clocks import is_dated
from devices.dates import parse_moment
from devices.formats.sample_table import Samples
from devices.headings import signal_kind
from devices.tables import Table, number

_RATE = re.compile(
    r"\W*(?:sampl\w* ?_?(?:rate|freq\w*)|fs|rate|frequency)\b\W*"
    r"(?:\(?hz\)?\W*)?(\d+(?:[.,]\d+)?) ?(?:hz|hertz|sps|samples/s\w*)?\W*",
    re.IGNORECASE,
)
_BIOPAC_STEP = re.compile(r"([\d.]{1,20}) msec/sample")


@dataclass(frozen=True)
class Preamble:
    """A table's samples, with the format, the rate and the start that the file states."""

    samples: Samples
    format: str = "CSV"
    rate_hz: float | None = None
    start_s: float = 0.0
    clock: Clock = Clock.UNDATED


def read_preamble(table: Table, samples: Samples) -> Preamble:
    with table.text_from(1) as file:
        lines = [line for _ in range(min(samples.rows[0].line, 600) - 1) if (line := file.readline(2**16).strip())]
    for read in _opensignals, _biopac, _empatica:
        # Lines that only look like one of these are any other preamble.
        with suppress(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            if preamble := read(lines, samples):
                return preamble
    return _plain(lines, samples)


def _opensignals(lines: list[str], samples: Samples) -> Preamble | None:
    """JSON on the second line, with each device's columns. Their sensors say what the analogue ones hold."""
    if "OpenSignals" not in lines[0]:
        return None
    devices = sorted(json.loads(lines[1].lstrip("# ")).values(), key=lambda each: each.get("position", 0))
    headings = []
    for device in devices:
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        headings += [f"{name} {sensors.get(name, '')}".strip() for name in device["column"]]
    start_s = parse_moment(f"{devices[0]['date']} {devices[0]['time']}", day_first=True).replace(tzinfo=UTC).timestamp()
    rate_hz = float(devices[0]["sampling rate"])
    return Preamble(replace(samples, headings=tuple(headings)), "OpenSignals", rate_hz, start_s, Clock.LOCAL)


def _biopac(lines: list[str], samples: Samples) -> Preamble | None:
    """AcqKnowledge's text: the step, each channel's name and unit, a header, and a row of the channels' lengths."""
    at = next((at for at, line in enumerate(lines[:4]) if _BIOPAC_STEP.fullmatch(line)), None)
    if at is None:
        return None
    names = iter(lines[at + 2 :: 2][: int(lines[at + 1].removesuffix(" channels").removesuffix(" channel"))])
    headings = tuple(f"{it} {next(names, '')}" if re.fullmatch(r"CH\d+", it) else it for it in samples.headings)
    lengths = all(cell.isdigit() for cell in samples.rows[0].cells if cell) and any(
        "." in it for it in samples.rows[1].cells
    )
    samples = replace(samples, headings=headings, rows=samples.rows[lengths:])
    return Preamble(samples, "BIOPAC text", 1000 / float(lines[at].split()[0]))


def _empatica(lines: list[str], samples: Samples) -> Preamble | None:
    """One column, whose first two rows are the Unix start and the rate."""
    start_s, rate_hz, first = (float(row.cells[0]) for row in samples.rows[:3])
    if lines or len(samples.headings) > 1 or not is_dated(start_s) or is_dated(first) or not 0 < rate_hz <= 1000:
        return None
    return Preamble(replace(samples, rows=samples.rows[2:]), "Empatica CSV", rate_hz, start_s, Clock.UNIX)


def _plain(lines: list[str], samples: Samples) -> Preamble:
    """A rate counts where the lines state just one. BioSPPy's also give the columns' labels."""
    rates_hz = {number(match[1]) for line in lines if len(line) < 80 and (match := _RATE.fullmatch(line))}
    labels = next((line.partition(":=")[2].split() for line in lines if line.startswith("# Labels:=")), [])
    if len(labels) == len(samples.headings) and any(map(signal_kind, labels)):
        samples = replace(samples, headings=tuple(labels))
    return Preamble(samples, rate_hz=rates_hz.pop() if len(rates_hz) == 1 else None)
