"""The field of an original, which gives the uploaded bytes whether or not they have since been compressed."""

import io
from typing import Any, Self

from django.core.files import File
from django.db.models import Case, F, FileField, Model, Value, When
from django.db.models.fields.files import FieldFile

from cuffless.core.compressed_files import SUFFIX, open_compressed


class OriginalFile(FieldFile):
    """`name` is that of what is stored. Reading, and `size`, are of what was uploaded."""

    instance: Any
    _file: Any
    _committed: bool

    @property
    def is_compressed(self) -> bool:
        return bool(self.name and self.name.endswith(SUFFIX))

    @property
    def file(self) -> Any:
        if self._file is None:
            self._file = self._opened("rb")
        return self._file

    @file.setter
    def file(self, file: Any) -> None:
        self._file = file

    @file.deleter
    def file(self) -> None:
        self._file = None

    @property
    def path(self) -> str:
        if self.is_compressed:  # As on S3, so that nobody takes the stored bytes for the upload.
            raise NotImplementedError("This file is stored compressed, so it has no path. Read it with open().")
        return super().path

    @property
    def size(self) -> int:
        return self.instance.size if self and self._committed else super().size

    def open(self, mode: str = "rb") -> Self:  # type: ignore[override]
        if self._committed and self.closed:
            self._file = self._opened(mode)
            return self
        return super().open(mode)

    def _opened(self, mode: str) -> File:
        if not self.name:
            raise ValueError("This original has no file, since its time for being kept ran out.")
        try:
            stored = self.storage.open(self.name, "rb" if self.is_compressed else mode)
        except FileNotFoundError:
            # It may have been compressed since its row was read.
            row = type(self.instance).objects.filter(pk=self.instance.pk).exclude(content__in=["", self.name])
            if not (name := row.values_list("content", flat=True).first()):
                raise
            self.name = name
            return self._opened(mode)
        if not self.is_compressed:
            return stored
        plain = open_compressed(stored, self.instance.size)
        return File(plain if "b" in mode else io.TextIOWrapper(plain), self.name)


class OriginalField(FileField):
    attr_class = OriginalFile

    def pre_save(self, model_instance: Model, add: bool) -> Any:
        """Saving a row that was read before its file was compressed must not make it name the deleted one again."""
        file = super().pre_save(model_instance, add)
        if add or not file:
            return file
        compressed = When(content__startswith=f"{file.name}.", content__endswith=SUFFIX, then=F("content"))
        return Case(compressed, default=Value(file.name), output_field=self)
