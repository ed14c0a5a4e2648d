"""PhysioBank's CSV export: a plain table whose names are in single quotes, and whose dates have the day first."""

import re
from dataclasses import replace

from devices.captures import Capture, Request
from devices.formats import plain_csv
from devices.source import Source

_HEADER = re.compile(r"'(elapsed time|time|time and date)'[,;\t|]", re.IGNORECASE)


def read(source: Source, request: Request) -> Capture | None:
    if not source.table or not _HEADER.search(source.head[:4096].decode(source.table.encoding, errors="replace")):
        return None
    if request.calendar.day_first is None:
        request = replace(request, calendar=replace(request.calendar, day_first=True))
    capture = plain_csv.read(source, request)
    return capture and replace(capture, format="PhysioBank CSV")
