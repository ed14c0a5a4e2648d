"""A request's charset is used only if it is a usual one. Any other is read as UTF-8.

Django takes any of Python's codecs, such as `zlib` or `punycode`, and fails on them before a middleware could refuse.
"""

import re
from typing import Any

_USUAL = r'"?(utf-?(8|16|32)(-?[bl]e)?|(us-)?ascii|iso-8859-1|latin-?1|windows-1252)"?\s*(;|$)'
# A parameter whose name ends in a star carries a charset of its own.
_UNUSUAL = re.compile(rf";\s*(charset\s*=(?!\s*{_USUAL})|[^;=]*\*\s*=)[^;]*", re.IGNORECASE)


def drop_unusual_charset(environ: dict[str, Any], **_: Any) -> None:
    if "CONTENT_TYPE" in environ:
        environ["CONTENT_TYPE"] = _UNUSUAL.sub("", environ["CONTENT_TYPE"])
