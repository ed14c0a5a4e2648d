"""DRF's parsers, made to refuse what they would crash on or half accept."""

from typing import Any

from rest_framework import parsers
from rest_framework.exceptions import ParseError


class CutOff(ParseError):
    default_detail = "The request was cut off, and nothing was kept. Send it again."


class JSONParser(parsers.JSONParser):
    def parse(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().parse(*args, **kwargs)
        except RecursionError as error:
            raise ParseError("The JSON is nested too deeply. See /api/v1/docs for its shape.") from error


class MultiPartParser(parsers.MultiPartParser):
    def parse(self, stream: Any, media_type: str | None = None, parser_context: Any = None) -> Any:
        # When a connection drops, Django keeps the parts that came before, and they would pass for the whole upload.
        counted: Any = _Counted(stream)
        form = super().parse(counted, media_type, parser_context)
        if counted.size < int(parser_context["request"].META["CONTENT_LENGTH"]):
            raise CutOff
        return form


class _Counted:
    def __init__(self, stream: Any) -> None:
        self._stream, self.size = stream, 0

    def read(self, size: int = -1) -> bytes:
        self.size += len(chunk := self._stream.read(size))
        return chunk
