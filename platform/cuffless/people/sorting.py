"""Alphabetical order in SQL. By their own rules SQLite, and PostgreSQL in the C locale, put "de" and "É" after "Z"."""

from typing import Any

from django.db.backends.signals import connection_created
from django.db.models import Func, TextField, Value
from django.db.models.functions import Lower
from django.dispatch import receiver

from cuffless.people.search import folded

# Latin, Greek and Cyrillic, and the Latin letters of Vietnamese.
_LETTERS = map(chr, [*range(0xC0, 0x250), *range(0x386, 0x460), *range(0x1E00, 0x1F00)])
_BASES = {letter: base for letter in _LETTERS if letter.isalpha() and (base := folded(letter)[0]) != letter}


class Alphabetical(Func):
    """A text without case and accents, for `order_by`."""

    function = "folded"
    output_field = TextField()

    def as_postgresql(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        letters = Value("".join(_BASES)), Value("".join(_BASES.values()))
        plain = Func(*self.get_source_expressions(), *letters, function="translate", output_field=TextField())
        return compiler.compile(Lower(plain))


@receiver(connection_created)
def _teach_sqlite(connection: Any, **_: Any) -> None:
    if connection.vendor == "sqlite":
        connection.connection.create_function("folded", 1, lambda text: text and folded(text), deterministic=True)
