"""The cuff exports in a file, which may be a workbook or a zip, and one person's entries among them."""

import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from devices import cuffs, limits
from devices.archives import is_workbook, streamed
from devices.containers import apple_export_in, is_container, members
from devices.cuffs import apple_health
from devices.cuffs.entries import Entry, Export
from devices.dates import names_a_period
from devices.sorting import holds_readings, is_inner_workbook, sort_files
from devices.source import Source, naming
from devices.tables import fold, listed, quote
from estimator import InputError
from estimator.inputs import Code

_Exports = list[tuple[str, Export]]

_WHOSE = "It does not say whose reading this is."


def read_exports(source: Source, zone: tzinfo | None, user: str) -> _Exports:
    """Each export in a file, with its name."""
    if not is_container(source):
        return [(source.path.name, cuffs.read_export(source, zone, user))]
    if member := apple_export_in(source):
        return [(source.path.name, apple_health.read(lambda: streamed(source.path, member)))]
    exports: _Exports = []
    with members(source, lambda path: is_inner_workbook(path) or holds_readings(path)) as paths:
        if not paths:
            raise InputError("It holds nothing. Save or zip it again.")
        # With no export among them, the first file's refusal says what was found.
        for path in list(filter(_is_export, paths)) or paths[:1]:
            with naming(path):
                if is_workbook(path, (inner := Source(path)).head):
                    exports += read_exports(inner, zone, user)
                else:
                    exports.append((path.name, cuffs.read_export(inner, zone, user)))
            limits.check_readings(sum(len(export.entries) for _, export in exports))
    if is_workbook(source.path, source.head):
        exports = _by_sheet(exports)
    return [(f"{source.path.name}/{name}", export) for name, export in exports]


def _is_export(path: Path) -> bool:
    return sort_files([path])[0].readings if is_inner_workbook(path) else holds_readings(path)


def _by_sheet(sheets: _Exports) -> _Exports:
    """Sheets of readings may be people's, unless they are named for months or years, or name the people themselves."""
    filled = [(name, export) for name, export in sheets if export.entries]
    if len(filled) < 2 or all(names_a_period(name) for name, _ in filled):
        return sheets
    return [
        (name, replace(export, entries=[replace(each, user=each.user or name) for each in export.entries]))
        for name, export in filled
    ]


def of_one_user(exports: _Exports, user: str) -> _Exports:
    """Keep one person's entries. Several people's are never merged."""
    users = {fold(entry.user): entry.user for _, export in exports for entry in export.entries if _is_reading(entry)}
    users.pop("", None)
    if not users or (len(users) == 1 and not user):
        return exports
    # `User 2` is also plain `2`.
    own = [it for it in users if it == fold(user)] or [
        it for it in users if _number(it) and _number(it) == _number(user)
    ]
    if len(own) != 1:
        column = next((heading for _, it in exports for heading, meaning in it.used if meaning == "user"), None)
        found = f"{listed(list(users.values()))}{f', under {quote(column)}' if column else ''}"
        cause = (
            f"It has no user {quote(user)}, only {found}." if user else f"It holds several users' readings: {found}."
        )
        raise InputError(cause, code=Code.NEEDS_CUFF_USER, choices=list(users.values())[:100])
    kept = [(name, replace(it, entries=_entries_of(it, own[0], len(users) > 1))) for name, it in exports]
    return [(name, export) for name, export in kept if export.entries]


def _is_reading(entry: Entry) -> bool:
    return bool(re.search(r"\d", entry.sbp) and entry.when)


def _number(user: str) -> str:
    return " ".join(re.findall(r"\d+", user)).lstrip("0")


def _entries_of(export: Export, user: str, shared: bool) -> list[Entry]:
    own = (each for each in export.entries if fold(each.user) in (user, ""))
    return [replace(each, fault=_WHOSE) if shared and not fold(each.user) else each for each in own]
