"""Finding people by what staff know of them. It is done in Python, since SQLite folds the case of ASCII only."""

import re
import unicodedata
from datetime import date
from typing import TypeVar

from django.db.models import Model, QuerySet

from cuffless.people.models import Patient

_Row = TypeVar("_Row", bound=Model)
# Letters that Unicode does not take apart into a base and an accent, and the apostrophes that phones type.
_PLAIN_LETTERS = str.maketrans(
    dict(zip("łøđðħŧ\N{LATIN SMALL LETTER DOTLESS I}", "loddhti", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("\u2018\u2019\u02bb\u02bc", "'")
)
_PHONE = re.compile(r"[\d+()./ -]+")
# Fewer digits than this are in nearly every phone number.
_PHONE_DIGITS = 5


def matching(patients: QuerySet[Patient], *, search: str = "", tag: str = "") -> QuerySet[Patient]:
    """The patients who have the tag and each word of the search. Case and accents do not matter.

    A word is any part of a name or record number, or a whole word of a tag or birth date. A search that is all digits
    also finds a part of a phone number.
    """
    words, tag = folded(search).split(), folded(tag.strip())
    if not (words or tag):
        return patients
    digits = _digits(search) if _PHONE.fullmatch(search) else ""
    by_date, found = bool(re.search(r"\d{4}", search)), []  # Without a year, "May" is a name.
    for row in patients.values_list("id", "name", "record_number", "birth_date", "phone", "tags", named=True):
        text = folded(f"{row.name} {row.record_number}")
        whole = folded(" ".join([_spellings(row.birth_date) if by_date else "", *row.tags])).split()
        by_phone = len(digits) >= _PHONE_DIGITS and digits in _digits(row.phone)
        if (by_phone or all(word in text or word in whole for word in words)) and (
            not tag or tag in map(folded, row.tags)
        ):
            found.append(row.id)
    return patients.filter(id__in=found)


def equal_to(rows: QuerySet[_Row], text: str, *fields: str) -> QuerySet[_Row]:
    """The rows in which one of the fields is this text, but for case and accents."""
    wanted = folded(text)
    return rows.filter(pk__in=[key for key, *texts in rows.values_list("pk", *fields) if wanted in map(folded, texts)])


def _spellings(day: date | None) -> str:
    if day is None:
        return ""
    short = f"{day.day}/{day.month}/{day.year} {day.day}.{day.month}.{day.year} {day.month}/{day.day}/{day.year}"
    return f"{day} {day:%d/%m/%Y %d.%m.%Y %m/%d/%Y %d %B %b %Y} {day.day} {short}"


def _digits(text: str) -> str:
    return re.sub(r"\D", "", text)


def folded(text: str) -> str:
    """The text without case and accents, as every search compares it."""
    if text.isascii():
        return text.lower()
    # Case is folded last, since taking a sign such as № apart can give capitals.
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return letters.casefold().translate(_PLAIN_LETTERS)
