"""A BLE log, in JSON Lines: a header with the device's rates and tick, then a batch of packets on each line."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from devices.ble.assembly import capture_runs, decode_in_runs
from devices.ble.cuff import is_from_cuff
from devices.ble.packets import Packet, Timing, parse_packets
from devices.captures import Capture, Request
from devices.limits import check_readings
from devices.source import Source
from estimator import InputError

_FORMAT, _VERSION = "cuffless-ble-log", 1
_MARK = re.compile(rb'(\xef\xbb\xbf)?\s*\{[^\n]*?"format"\s*:\s*"%s"' % _FORMAT.encode())
_MAX_LINE_BYTES = 16 * 2**20
_CUFF_UUID = b'2a35"', b"00002a35-"


def recognises(source: Source) -> bool:
    return bool(_MARK.match(source.head))


def read(source: Source, request: Request) -> Capture | None:
    if not recognises(source):
        return None
    notes: list[str] = []
    with source.path.open("rb") as file:
        lines = _lines(file)
        timing = _timing(_parse(next(lines)[1]))
        capture = capture_runs(decode_in_runs(_packets(lines, notes)), timing)
    chosen = request.choose(
        [each.signal.name for each in capture.channels],
        {each.signal.name: each.role for each in capture.channels}.get,
        format=capture.format,
    )
    return replace(capture, channels=[capture.channels[at] for at in chosen], warnings=(*notes, *capture.warnings))


def cuff_packets(path: Path) -> list[tuple[int, Packet]]:
    """A cuff's packets in a log, each with its line. Damaged lines are passed over."""
    found: list[tuple[int, Packet]] = []
    with path.open("rb") as file:
        for number, line in _lines(file):
            # A night has a million packets and a few readings, so most lines need no parsing.
            if any(map(line.lower().__contains__, _CUFF_UUID)):
                with suppress(InputError):
                    found += [(number, each) for each in parse_batch(line) if is_from_cuff(each)]
                check_readings(len(found))
    return found


def header_line(timing: Timing) -> bytes:
    header = {"format": _FORMAT, "version": _VERSION, **asdict(timing)}
    return json.dumps(header, separators=(",", ":")).encode() + b"\n"


def batch_line(packets: Iterable[Packet]) -> bytes:
    """A batch as one line of the log. The same packets always give the same bytes."""
    batch = {"packets": [packet.as_json() for packet in packets]}
    return orjson.dumps(batch, default=float, option=orjson.OPT_APPEND_NEWLINE)


def parse_batch(line: bytes) -> list[Packet]:
    return parse_packets(_parse(line).get("packets"))


def _from_json(text: bytes) -> Any:
    """In a third of the time of `json.loads`, which is left what only it reads, such as a byte-order mark."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return json.loads(text)


def _lines(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_BYTES + 1), b""), 1):
        if len(line) > _MAX_LINE_BYTES:
            raise InputError(f"Line {number} is over {_MAX_LINE_BYTES >> 20} MiB. Put fewer packets on each line.")
        if line.strip():
            yield number, line


def _packets(lines: Iterator[tuple[int, bytes]], notes: list[str]) -> Iterator[Packet]:
    for number, line in lines:
        try:
            yield from parse_batch(line)
        except InputError as error:
            if line.endswith(b"\n"):
                raise error.after(f"Line {number}:") from error
            notes.append(f"Its last line, {number}, is cut off or damaged, and is left out.")


def _parse(line: bytes) -> dict[str, Any]:
    try:
        if isinstance(value := _from_json(line), dict):
            return value
    except (ValueError, RecursionError):
        pass
    raise InputError("It is not JSON Lines. Write the header, and each batch, as a JSON object on a line of its own.")


def _timing(header: dict[str, Any]) -> Timing:
    if header.get("version") != _VERSION:
        raise InputError(f"It is not a version {_VERSION} BLE log. Check `version` in its header, or upgrade Cuffless.")
    stated = {field.name: header.get(field.name) for field in fields(Timing)}
    for name, value in stated.items():
        if value is not None and not (isinstance(value, int | float) and 1e-12 <= value <= 1e6):
            raise InputError(f"`{name}` in its header is not a plausible number. Correct it, or leave it out.")
    return Timing(**stated)
