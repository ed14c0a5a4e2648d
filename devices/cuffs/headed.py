"""Tables whose header names the columns: OMRON connect's export, and any that use the same or plainer words."""

import re
from collections.abc import Iterator, Mapping

from devices.cuffs.entries import Entry
from devices.tables import MISSING, Row, Table, fold, label
from estimator import Flag, InputError

# Headings as `label` folds them, in English, German, Spanish, French, Italian, Dutch, Swedish and Japanese.
_PATTERNS = {
    "date": r"(measurement )?date|(mess)?datum|fecha( de (la )?medicion)?|data( misurazione)?|date de mesure|day"
    r"|測定日時?|日付",
    "time": r"(measurement )?time|(date|datum|fecha) ?(and |und |y )?(time|uhrzeit|zeit|tijd|hora)|timestamp"
    r"|unix( time)?|(uhr)?zeit|h?ora|heure|tijd|tid|時刻|時間",
    "zone": r"time ?zone|tz|zeitzone|zona horaria|fuseau horaire|fuso orario|tijdzone|tidszon|タイムソーン",
    "sbp": r"sys|sbp|(\w+ )?s[yi]stol\w*( (blood )?pressure| bp)?|bp sys|最高血圧|収縮期血圧",
    "dbp": r"dia|dbp|(\w+ )?diastol\w*( (blood )?pressure| bp)?|bp dia|最低血圧|拡張期血圧",
    "both": r"bp|blood pressure|sys dia|sbp dbp|systolic diastolic|blutdruck|bloeddruk|blodtryck|tension|血圧",
    "pulse": r"pul(s[eo]?)?( rate)?|bpm|heart rate|hr|pouls|polso|pulsazioni|battito|hartslag|脈拍",
    "flags": r"flags",
    Flag.IRREGULAR_PULSE: r"ihb|.*(irreg[uo]l|unregelm|onregelm|oregelb|arritm|不規則脈波).*",
    Flag.MOVEMENT: r"mov|.*(mou?vement|movimi?ento|beweg[ui]ng|rorelse|体動).*",
    Flag.LOOSE_CUFF: r"loose cuff|.*(cuff wrap|manguito|mans?chet|brassard|bracciale|カフ).*",
    Flag.WRONG_POSITION: r".*(positioning indicator|posicionamiento|positionier|positionnement|posizionamento).*",
}
_HEADINGS = {meaning: re.compile(pattern) for meaning, pattern in _PATTERNS.items()}
_NOT = re.compile(r"\b(not?|none|nicht|nein|keine?|non|pas|aucun|nessuno|niet|nee|geen|ej|inte|nej|ingen)\b|未|無|なし")
_FINE = re.compile(r"\b(ok|good|correcto?|korrekt|corretto|goed)\b")
_MOST_COLUMNS, _LONGEST_HEADING = 100, 100
_UNSET = {fold(word) for word in MISSING} | {"0", "0 0", "n", "false", "falsch", "falso", "faux"}


def read(table: Table) -> Iterator[Entry] | None:
    header = table.find_header(_is_header)
    if not header:
        _refuse_one_pressure(table)
        return None
    if not _heads_a_table(header):
        raise InputError("It has no column of dates. Add one headed time, with values such as 2025-05-04 09:30.")
    return _entries(table)


def _refuse_one_pressure(table: Table) -> None:
    if row := table.find_header(lambda row: _heads_a_table(row) and bool({"sbp", "dbp"} & _columns(row).keys())):
        lacking, heading = ("diastolic", "dbp") if "sbp" in _columns(row) else ("systolic", "sbp")
        raise InputError(f"Line {row.line} names no column of {lacking} pressures. Add one headed {heading}.")


def _columns(row: Row) -> dict[str, int]:
    """The first column of each meaning. Spanish `Día` is a day, though it folds to a diastolic's heading."""
    columns: dict[str, int] = {}
    for at, cell in enumerate(row.cells[:_MOST_COLUMNS]):
        text = label(cell[:_LONGEST_HEADING]).removesuffix(" mmhg").removesuffix(" bpm")
        meaning = next((each for each, pattern in _HEADINGS.items() if pattern.fullmatch(text)), None)
        if meaning:
            columns.setdefault("date" if cell.casefold() == "día" else meaning, at)
    return columns


def _is_header(row: Row) -> bool:
    """Whether a row heads a table of pressures. A title such as `Blood pressure` has no times beside it."""
    meanings = _columns(row).keys()
    return {"sbp", "dbp"} <= meanings or ("both" in meanings and bool({"date", "time"} & meanings))


def _entries(table: Table) -> Iterator[Entry]:
    """The entries of every table of pressures in the file.

    Steps, weight and temperature can follow in tables of their own, whose numbers are not pressures.
    """
    columns: dict[str, int] = {}
    for row in table.rows():
        if _heads_a_table(row):
            columns = _columns(row) if _is_header(row) else {}
        elif columns:
            yield _entry(row, columns)


def _heads_a_table(row: Row) -> bool:
    """Whether a row heads any table with dates or times.

    A reading whose note is the word "time" does not, since it starts with a date.
    """
    return not re.search(r"\d", row.cell(0)) and bool({"date", "time"} & _columns(row).keys())


def _entry(row: Row, columns: Mapping[str, int]) -> Entry:
    cells = {meaning: row.cell(columns.get(meaning)) for meaning in _HEADINGS}
    flags = frozenset(flag for flag in Flag if _is_raised(cells[flag]) or flag in cells["flags"].lower())
    when = f"{cells['date']} {cells['time']}".strip()
    zone = "" if cells["zone"].lower() in MISSING else cells["zone"]
    sbp, dbp = (cells["sbp"], cells["dbp"]) if "sbp" in columns else cells["both"].partition("/")[::2]
    return Entry(row.line, when, sbp.strip(), dbp.strip(), cells["pulse"], zone, flags)


def _is_raised(cell: str) -> bool:
    """Whether a cell raises its column's flag.

    `Not Detected` and `OK` are clear, and `Not OK` is not. An unknown word raises the flag, to be safe.
    """
    text = fold(cell)
    return text not in _UNSET and bool(_NOT.search(text)) == bool(_FINE.search(text))
