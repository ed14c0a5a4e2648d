"""The columns that give a reading's role, posture, arm and test.

Exports use the same headings for other things, such as a trial's arm or a carer's role. So a column counts only if its
values fit too, and only if it has no other meaning.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from enum import StrEnum
from functools import lru_cache

from devices.tables import MISSING, Row, fold, label, listed, quote
from estimator import Arm, Posture, Role, ValidationTest


def _spellings(words: Mapping[StrEnum, str]) -> dict[str, StrEnum]:
    return {fold(each).replace(" ", ""): value for value, more in words.items() for each in (value, *more.split(","))}


_KINDS: dict[str, type[StrEnum]] = {"role": Role, "posture": Posture, "arm": Arm, "test": ValidationTest}
_HEADINGS = {
    "role": "roles?|rolle|rol|ruolo",
    "posture": "postur[ae]|position|posicion|posizione|(korper)?haltung|korperposition",
    "arm": "arm|side|site|location|position|bras|brazo|braccio|seite",
    "test": "tests?",
}
_AROUND_HEADING = r"\b(reading|cuff|measurement|body|bp|validation|esh|2023|type|name|used|of|s|\d+)\b"
_AROUND_VALUE = r"\b(reading|test|upper|arm|wrist|hand|side|down|up)\b"
_VALUES = {
    "role": _spellings(
        {
            Role.CALIBRATION: "c,cal,calib,calibrate,calibrating,kalibrierung,calibración,calibrazione,étalonnage",
            Role.REFERENCE: "r,ref,validation,referenz,referencia,riferimento,referentie",
        }
    ),
    "posture": _spellings(
        {
            Posture.SITTING: "sit,sat,seated,sitzend,sitzen,assis,assise,sentado,sentada,seduto,seduta",
            Posture.STANDING: "stand,upright,stehend,stehen,debout,de pie,in piedi",
            Posture.LYING: "lie,laying,supine,prone,recumbent,liegend,liegen,couché,allongé,acostado,tumbado,sdraiato",
        }
    ),
    "arm": _spellings(
        {
            Arm.LEFT: "l,lt,la,links,linker,gauche,izquierdo,izquierda,sinistro,sinistra",
            Arm.RIGHT: "r,rt,ra,rechts,rechter,droit,droite,derecho,derecha,destro,destra",
        }
    ),
    "test": _spellings(
        {
            ValidationTest.STATIC: "rest,resting",
            ValidationTest.DEVICE_POSITION: "position",
            ValidationTest.TREATMENT: "medication,drug",
            ValidationTest.AWAKE_ASLEEP: "awake,asleep,sleep,awake/sleep,wake/sleep,sleep/wake,asleep/awake",
            ValidationTest.EXERCISE: "exercising",
            ValidationTest.RECALIBRATION: "recal",
        }
    ),
}
# Two slips in "reference" still reach it; "relative" and "caregiver" do not.
_ALIKE = 0.75


def find_columns(header: Row, free: Collection[int], below: Sequence[Row]) -> dict[str, list[int]]:
    """Which of the `free` columns hold each label."""
    found: dict[str, list[int]] = {name: [] for name in _KINDS}
    for at in free:
        for name in _may_head(header.cells[at]):
            cells = _cells(below, at)
            if any(_fits(name, cell) for cell in cells) or (not cells and label(header.cells[at]) == name):
                found[name].append(at)
                break
    return found


def read(header: Row, row: Row, columns: Mapping[str, int]) -> tuple[dict[str, StrEnum], str]:
    """A row's labels, and why it cannot be used, if its role is unclear: a guess could fit a reference."""
    cells = {name: row.cell(columns.get(name)) for name in _KINDS if name in columns}
    labels = {name: value for name, cell in cells.items() if (value := _value(name, cell))}
    if "role" in labels or cells.get("role", "").lower() in MISSING:
        return labels, ""
    heading = quote(header.cells[columns["role"]])
    return labels, f"{quote(cells['role'])} under {heading} is not a role. Write {' or '.join(Role)}."


def doubts(header: Row, used: Mapping[int, str], below: Sequence[Row]) -> Iterator[str]:
    """What may have been meant as a label, and is not taken as one."""
    for at, heading in enumerate(header.cells):
        if (name := used.get(at)) in _KINDS.keys() - {"role"}:
            if unknown := [cell for cell in _cells(below, at) if not _value(name, cell)]:
                yield (
                    f"Readings with {listed(unknown, 3)} under {quote(heading)} are kept without their {name}. Write "
                    f"one of: {', '.join(_KINDS[str(name)])}."
                )
        elif name is None and "role" not in used.values():
            if "role" in _may_head(heading) and (cells := _cells(below, at)):
                yield (
                    f"{quote(heading)} holds {listed(cells, 3)}, not {' or '.join(Role)}. It is not used, so no "
                    "reading is a reference."
                )
            elif any(row.cell(at).lower() == Role.REFERENCE for row in below):
                yield f"{quote(heading)} says 'reference', but is not used. To make references, head it role."


def _may_head(heading: str) -> list[str]:
    bare = "".join(re.sub(_AROUND_HEADING, "", label(heading[:80])).split())
    return [name for name, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)]


def _cells(below: Sequence[Row], at: int) -> list[str]:
    return [cell for cell in dict.fromkeys(row.cell(at) for row in below) if cell.lower() not in MISSING]


def _fits(name: str, cell: str) -> bool:
    if name != "role":
        return bool(_value(name, cell))
    # A mistyped role shows what the column is for as well as a right one. A bare C may as well be a clinician.
    spelt = _bare(cell)
    return spelt != "c" and bool(_value(name, cell) or get_close_matches(spelt, ["ref", *Role], cutoff=_ALIKE))


def _value(name: str, cell: str) -> StrEnum | None:
    return _VALUES[name].get(_bare(cell))


@lru_cache(256)
def _bare(cell: str) -> str:
    return "".join(re.sub(_AROUND_VALUE, "", fold(cell[:80])).split())
