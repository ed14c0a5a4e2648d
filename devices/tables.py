"""Text files as rows of cells: the one place that knows of encodings, separators, headers and decimal marks."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

from estimator import InputError

MISSING = frozenset({"", "-", "--", "na", "n/a", "nan", "null", "#n/a", "\N{EN DASH}", "\N{EM DASH}"})

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Windows saves these languages in encodings of their own, which are known by a word for a pressure or a date.
_LOCAL_WORDS = {
    "cp932": ("血圧",),
    "cp949": ("혈압", "수축기"),
    "cp950": ("收縮壓", "血壓"),
    "gb18030": ("收缩压", "血压", "高压"),
    "cp1251": ("истол", "авление", "Дата", "дата", "Время"),
}
# A tie goes to the first, since a comma may also be a decimal mark.
_SEPARATORS = "\t;|,"
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TOP_ROWS = 50
# How many rows may stand above a table.
PREAMBLE_ROWS = 2000
_VALUE = re.compile(r"""["'\[ ]*[-+]?[.,]?\d""")
# Between spaces, these belong to the cell before them.
_UNIT, _HALF = re.compile(r"(?i)\(.*\)|\[.*\]|mmhg|bpm"), re.compile(r"(?i)[ap]\.?m\.?")
_LONGEST_LINE = 2**20
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[,;\s]*')
_GROUPED = re.compile(r"[-+]?\d{1,3}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")

# Bytes that are not UTF-8 are read as Windows-1252, so neither a late accent nor a stray byte spoils the rest.
_STRAY_BYTES = "devices.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


@dataclass(frozen=True)
class Row:
    """Trimmed cells, without empty ones at the end. Lines count from 1."""

    line: int
    cells: tuple[str, ...]

    def cell(self, index: int | None) -> str:
        return self.cells[index] if index is not None and index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A text file, and how to read it as rows.

    `wrapped` says that a spreadsheet took each line for one cell, and saved it in double quotes.
    """

    path: Path
    encoding: str
    separator: str
    wrapped: bool = False
    newline: str | None = None

    @property
    def separators(self) -> str:
        """The separator in words, for a message."""
        return _SEPARATOR_NAMES.get(self.separator, quote(self.separator))

    @contextmanager
    def text_from(self, line: int) -> Iterator[io.TextIOWrapper]:
        """The text from this line on, as a plain table."""
        with (_Unwrapping if self.wrapped else io.TextIOWrapper)(
            self.path.open("rb"), self.encoding, _STRAY_BYTES, self.newline
        ) as file:
            for _ in range(line - 1):
                file.readline()
            yield file

    def blocks(self, line: int, size_bytes: int) -> Iterator[bytes]:
        """The text from this line on in whole lines of about this size. It is UTF-8, but for any stray bytes."""
        if self.encoding.startswith("utf-8") and self.newline and not self.wrapped:
            with self.path.open("rb") as raw:
                raw.seek(len(codecs.BOM_UTF8) if self.encoding == "utf-8-sig" else 0)
                for _ in range(line - 1):
                    raw.readline()
                while block := raw.read(_whole_lines(raw, size_bytes)):
                    yield block
            return
        with self.text_from(line) as file:
            while text := file.read(size_bytes):
                yield (text if text.endswith("\n") else text + file.readline(_LONGEST_LINE)).encode()

    def rows(self) -> Iterator[Row]:
        """Every row that holds anything."""
        with self.text_from(1) as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE), "")
            reader = csv.reader(
                map(_unwrap, lines) if self.wrapped else lines, delimiter=self.separator, skipinitialspace=True
            )
            try:
                for raw in reader:
                    cells = [cell.strip().strip("'\0\ufeff\u200b\x1a") for cell in raw]
                    while cells and not cells[-1]:
                        cells.pop()
                    if cells:
                        yield Row(reader.line_num, tuple(_regroup(cells) if self.separator == " " else cells))
            except (csv.Error, UnicodeError) as error:
                raise InputError(f"Line {reader.line_num} is not a row of a table. Save the file as CSV.") from error

    def top(self, after_line: int = 0, rows: int = _TOP_ROWS) -> list[Row]:
        return list(islice((row for row in self.rows() if row.line > after_line), rows))

    def find_header(self, is_header: Callable[[Row], bool]) -> Row | None:
        """The first row near the top that passes the test. Titles and notes may stand above it."""
        return next(filter(is_header, self.top()), None)


class _Unwrapping(io.TextIOWrapper):
    def read(self, size: int | None = -1, /) -> str:
        return "".join(map(_unwrap, self.readlines(size or -1)))


def _whole_lines(file: io.BufferedReader, size_bytes: int) -> int:
    """How many bytes lie between here and the first end of a line after so many."""
    start = file.tell()
    file.seek(size_bytes, io.SEEK_CUR)
    rest = file.readline(_LONGEST_LINE)
    file.seek(start)
    # Lines may end in a lone CR further down than the file was sniffed.
    is_cut = len(rest) == _LONGEST_LINE and not rest.endswith(b"\n")
    return size_bytes + ((is_cut and rest.rfind(b"\r", 0, -1) + 1) or len(rest))


def _regroup(words: list[str]) -> list[str]:
    """The cells of a line that spaces separate, without the mark of a comment."""
    cells: list[str] = []
    for word in words[words[0] in ("#", "%") and len(words) > 1 :]:
        if cells and (_UNIT.fullmatch(word) or (_HALF.fullmatch(word) and ":" in cells[-1])):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _unwrap(line: str) -> str:
    match = _WRAPPED.fullmatch(line)
    return match[1].replace('""', '"') + "\n" if match else line


def as_utf8(block: bytes) -> bytes:
    """A block of a table without stray bytes."""
    return block if block.isascii() else block.decode(errors=_STRAY_BYTES).encode()


def sniff_table(path: Path, head: bytes) -> Table | None:
    """How to read a file that begins with these bytes, or None where it is not text."""
    encoding = _encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08]", text)) > len(text) / 50:
        return None
    lines = [line for line in text.splitlines() if line.strip()]
    # The first lines may all be a preamble.
    lines[_TOP_ROWS : -2 * _TOP_ROWS] = []
    wrapped = 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in lines) > len(lines)
    # Translating line ends takes a quarter of the time to read a table, and only a lone CR needs it.
    newline = None if re.search(r"\r[^\n]", text) else "\n"
    return Table(path, encoding, _separator(list(map(_unwrap, lines)) if wrapped else lines), wrapped, newline)


@lru_cache(1024)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation, so that spellings of one name compare equal."""
    letters = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def label(text: str) -> str:
    """A column's name, folded and without a unit in brackets."""
    return fold(re.split(r"[(\[]", unicodedata.normalize("NFKC", text))[0])


def number(text: str) -> float | None:
    """A finite number with either decimal mark, or None. A lone point or comma is never a mark of thousands."""
    if len(text) < 20 and text.isdecimal():
        return float(text)
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if (grouped := _GROUPED.fullmatch(text)) and not re.fullmatch(r"[-+]?\d+[.,]\d+", text):
        text = text.replace(grouped[1], "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def is_value(cell: str) -> bool:
    """Whether a cell begins as a number, a date or a time does."""
    return bool(_VALUE.match(cell))


def quote(text: str) -> str:
    """A user's text, made short and printable for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(texts: Sequence[str], most: int = 8) -> str:
    """Users' texts, quoted, for a message."""
    return ", ".join(map(quote, texts[:most])) + (f" and {len(texts) - most} more" if texts[most:] else "")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # A logger that loses power can leave zeros at the end.
    text = head.rstrip(b"\0")
    if text.count(0) > len(text) / 3:
        return "utf-16-le" if text[1::2].count(0) > text[::2].count(0) else "utf-16-be"
    if "\ufffd" not in head.decode(errors="replace")[:-1]:
        return "utf-8"
    return next((name for name, own in _LOCAL_WORDS.items() if any(it.encode(name) in head for it in own)), "utf-8")


def _separator(lines: list[str]) -> str:
    if lines and (declared := re.match(r'"?sep=([\t -/:-@|](?<!"))', lines[0], re.IGNORECASE)):
        # A spreadsheet keeps that line when it saves with another separator.
        if any(declared[1] in line for line in lines[1:]):
            return declared[1]
        lines = lines[1:]
    lines = [re.sub(r'"([^"]*)"', lambda it: "0" if is_value(it[1]) else "x", line).strip() for line in lines]
    figures = [line for line in lines if re.search(r"\d", line)]
    if 2 * sum(map(_is_spaced, figures)) > len(figures):
        return " "
    # One column with decimal commas: a second column of whole numbers would not have leading zeros.
    decimals = [line for line in figures if re.fullmatch(r"-?\d+(,\d+)?", line)]
    above = next((line for line in reversed(lines[:_TOP_ROWS]) if not is_value(line)), "")
    if "," not in above and 2 * len(decimals) > len(figures) and any(re.search(r",0\d", line) for line in decimals):
        return ";"
    counts = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    # A title or a note may hold any of them, so the one that sets the most values apart wins.
    common = (each for each in _SEPARATORS if counts[each] >= 0.6 * max(counts.values()))
    return max(common, key=lambda each: sum(_is_one_value(cell) for line in figures for cell in line.split(each)))


def _is_one_value(cell: str) -> bool:
    return is_value(cell) and (not re.search(r"[\t;|,]", cell.strip()) or number(cell.strip()) is not None)


def _is_spaced(line: str) -> bool:
    """Whether spaces alone set a line's values apart. A note after them may hold anything."""
    words = line.split(" ")
    values = [at for at, word in enumerate(words) if re.search(r"\d", word)]
    between = (
        re.sub(r"(^| )[-+]?\d+,\d+(?= |$)", " ", " ".join(words[: values[-1] + 1]))
        if sum(map(is_value, words)) > 1
        else ","
    )
    return not re.search(r"[\t;|,]", between)
