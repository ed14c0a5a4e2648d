"""What a file is, in words, for a refusal that must say what was found."""

import re

from devices.headings import is_unit
from devices.source import Source
from devices.tables import Table, is_value, listed, quote

_OTHER_THINGS = {
    rb"\xff\xd8\xff": "a photograph (JPEG)",
    rb"....ftyp(hei[cx]|mif1|avif)": "a photograph (HEIC)",
    rb"\x89PNG|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*": "a picture",
    rb"....ftyp|RIFF....(WAVE|AVI )|ID3|OggS": "a sound or a video",
    rb"%PDF": "a PDF document",
    rb"\{\\rtf": "a word processor's document",
    rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ": "an archive other than a zip, which must be unpacked first",
    rb"SQLite format": "an app's database (SQLite)",
    rb"\x89HDF": "an HDF5 file",
    rb".{8}\.FIT": "a sports watch's FIT file",
    rb".{128}DICM": "a DICOM file",
    rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html)": "a web page",
    rb"(\xef\xbb\xbf)?\s*<\?xml.{0,400}<ClinicalDocument": "a clinical document, and not Apple's export.xml",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML document",
}


def other_thing(head: bytes) -> str | None:
    """What a file is, if its first bytes show that it is nothing that Cuffless reads."""
    return next((thing for mark, thing in _OTHER_THINGS.items() if re.match(mark, head, re.DOTALL)), None)


def describe(source: Source) -> str:
    """One sentence on what the file is or holds."""
    if thing := other_thing(source.head):
        return f"It is {thing}."
    if source.variables is not None:
        return f"It is a MAT file with these vectors: {listed(list(source.variables)) or 'none'}."
    if source.is_edf:
        return "It is an EDF or BDF recording."
    if not source.table:
        return f"It is not text, and begins with the bytes {source.head[:8].hex(' ')}."
    return "It is JSON." if re.match(rb'\s*(\[\s*)?\{\s*"', source.head) else _describe_text(source.table)


def _describe_text(table: Table) -> str:
    rows = table.top()
    first = next((at for at, row in enumerate(rows) if row.cells[1:] and any(map(is_value, row.cells))), None)
    above = [row for row in rows[:first] if row.cells[1:] and not all(map(is_unit, row.cells))]
    if above and first is not None:
        return f"It is a table separated by {table.separators}, with the headings {listed(above[-1].cells)}."
    if first is not None:
        return (
            f"It is a table separated by {table.separators}, with no headings: it begins {listed(rows[first].cells)}."
        )
    return f"It is text that begins {quote(table.separator.join(rows[0].cells))}." if rows else "It has no cells."
