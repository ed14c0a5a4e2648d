"""Cuff exports, one module per layout, each of which gives an `Export`."""

from datetime import tzinfo

from devices import limits
from devices.cuffs import apple_health, headed, headerless
from devices.cuffs.entries import Export
from devices.descriptions import describe
from devices.source import Source
from estimator import InputError


def recognises(source: Source) -> bool:
    if apple_health.recognises(source.head):
        return True
    return bool(source.table and (headed.find_header(source.table) or headerless.recognises(source.table)))


def read_export(source: Source, zone: tzinfo | None, user: str | None) -> Export:
    """`zone` and `user` are those that the user gave, which can explain an abbreviation or a column."""
    if apple_health.recognises(source.head):
        return apple_health.read(lambda: source.path.open("rb"))
    if source.table and (export := headed.read(source.table, zone, user) or headerless.read(source.table)):
        limits.check_readings(len(export.entries))
        return export
    raise InputError(
        f"This is not a known cuff export. {describe(source)} Give a cuff's own export, or a table whose first row "
        "heads its columns, such as time, sbp, dbp and pulse."
    )
