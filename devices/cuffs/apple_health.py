"""Apple Health's `export.xml`, which can be gigabytes and is gone through a piece at a time.

Its few records of pressure are sought as bytes. That is many times quicker than an XML parser, expands no entity, and
reads the exports of iOS 16, which are not well-formed.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO

from devices import limits
from devices.cuffs.entries import Entry, Export
from estimator import InputError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
# A source's name and the time at which its measurement ended.
_Key = tuple[bytes, bytes]
_Record = dict[bytes, bytes]
# Each with its line.
_Records = list[tuple[int, _Record]]

NO_RECORDING = "This is Apple Health's export. It holds cuff readings, and no recording."

_MARK = re.compile(rb"<(!DOCTYPE )?HealthData[\s>]")
_PIECE_BYTES, _LONGEST_TAG_BYTES = 2**22, 2**20
_PRESSURE = re.compile(rb"TypeIdentifierBloodPressure(Systolic|Diastolic|)\"")
_PULSE = re.compile(rb'TypeIdentifierHeartRate"[^<]*? endDate="([^"<]*)"')
_TAG = re.compile(rb'<(?:Record|Correlation)((?:\s+\w+="[^"<]*")*+)')
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_USED = [("endDate", "time"), ("BloodPressureSystolic", "sbp"), ("BloodPressureDiastolic", "dbp")]
_HALF = "It has a systolic or a diastolic pressure without the other."
_CUT_OFF = "The export is cut off here, so later readings may be missing. Export or copy it again."


def recognises(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and bool(_MARK.search(head[:4096]))


def read(opener: Opener) -> Export:
    """Each reading once, though it stands both alone and in a correlation. Its pulse has its source and time."""
    halves: dict[_Key, dict[bool, tuple[_Records, _Records]]] = defaultdict(dict)
    line, count, correlated, last = 1, 0, False, b""
    for piece in _pieces(opener):
        seen = 0
        for match in _PRESSURE.finditer(piece):
            correlated &= piece.find(b"</Correlation>", seen, match.start()) < 0
            line, seen = line + piece.count(b"\n", seen, match.start()), match.start()
            if not match[1]:
                correlated = True
            elif record := _attributes(piece, seen):
                # Each half stands twice.
                limits.check_readings((count := count + 1) // 4)
                halves[_key(record)].setdefault(correlated, ([], []))[match[1] == b"Diastolic"].append((line, record))
        correlated &= piece.find(b"</Correlation>", seen) < 0
        line, last = line + piece.count(b"\n", seen), piece
    pulses = _pulses(opener, set(halves)) if halves else {}
    entries: dict[tuple[str, str, str], Entry] = {}
    for key, found in halves.items():
        # Only a correlation says which two belong together, where readings share a time.
        for entry in _pair(*found[max(found)], key, pulses.get(key, "")):
            # Apps copy each other's readings, not always with the pulse.
            if (same := (entry.when, entry.sbp, entry.dbp)) not in entries or entry.pulse:
                entries[same] = entry
    cut_off = [] if b"</HealthData" in last else [Entry(line, "", "", "", fault=_CUT_OFF)]
    return Export([*entries.values(), *cut_off], _USED + [("HeartRate", "pulse")] * bool(pulses), ["all other records"])


def _pieces(opener: Opener) -> Iterator[bytes]:
    """The file in pieces that cut no tag."""
    rest = b""
    with opener() as file:
        while block := file.read(_PIECE_BYTES):
            block = rest + block
            cut = max(block.rfind(b"<"), 0)
            rest = block[cut:]
            if len(rest) > _LONGEST_TAG_BYTES:
                raise InputError(
                    "This Apple Health export is damaged: one of its tags runs over 1 MiB. Export it again."
                )
            yield block[:cut]
    yield rest


def _attributes(piece: bytes, within: int) -> _Record:
    """Those that matter of the record's tag around this place."""
    tag = _TAG.match(piece, max(piece.rfind(b"<", 0, within), 0))
    found = _ATTRIBUTE.findall(tag[1]) if tag else []
    return {name: value[:100] for name, value in found if name in (b"sourceName", b"endDate", b"unit", b"value")}


def _key(record: _Record) -> _Key:
    return record.get(b"sourceName", b""), record.get(b"endDate", b"")


def _pulses(opener: Opener, keys: set[_Key]) -> dict[_Key, str]:
    """The pulses that came with pressures. A watch adds millions of others, so a second pass picks these out."""
    times, pulses = {time for _, time in keys}, dict[_Key, str]()
    for piece in _pieces(opener):
        for match in _PULSE.finditer(piece):
            if match[1] in times and (key := _key(record := _attributes(piece, match.start()))) in keys:
                # Two that differ cannot be told apart.
                pulses[key] = _value(record) if pulses.get(key) in (None, _value(record)) else ""
    return pulses


def _value(record: _Record) -> str:
    return record.get(b"value", b"").decode(errors="replace")


def _pair(systolic: _Records, diastolic: _Records, key: _Key, pulse: str) -> Iterator[Entry]:
    when = key[1].decode(errors="replace")
    for (line, sbp), (_, dbp) in zip(systolic, diastolic, strict=False):
        yield Entry(line, when, _value(sbp), _value(dbp), pulse, in_kpa=sbp.get(b"unit") == b"kPa")
    for line, _ in systolic[len(diastolic) :] + diastolic[len(systolic) :]:
        yield Entry(line, when, "", "", fault=_HALF)
