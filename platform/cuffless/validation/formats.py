"""Figures and users' text as JSON, CSV, aligned text and HTML, for the reports of validations and other studies."""

import csv
import io
import json
import math
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

# Where commas mark decimals, a spreadsheet also starts a cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])")
_PLACES = 4
_HEAD = """<!doctype html><html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 1200px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin: 1.8em 0 .5em } h3 { font-size: 1.05em }
p, li, dd { max-width: 60em } h1, h3, p, li, dt, dd, figcaption { overflow-wrap: anywhere }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .2em 1.2em } dd { margin: 0 } dt { color: #556 }
.wide { overflow-x: auto } table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; text-align: right; white-space: nowrap }
th { white-space: normal; vertical-align: bottom } tbody { border-top: 1px solid #99a }
tbody tr:nth-child(even) { background: #f4f6f9 }
img { max-width: 100% } figure { margin: 1em 0 } figcaption { font-weight: 600 }
"""


def figure(value: float | None, places: int = 2) -> str:
    return "-" if value is None else f"{value:z.{places}f}"


def json_text(value: object) -> str:
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def csv_text(lines: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in _plain(line)] for line in lines)
    return text.getvalue()


def aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def html_page(title: str, style: str, parts: Iterable[str]) -> str:
    """One page that needs no network and runs no script."""
    head = f"{_HEAD}{style}</style><title>{escape(title)}</title></head><body><main><h1>{escape(title)}</h1>"
    return "\n".join([head, *parts, "</main></body></html>\n"])


def html_facts(facts: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(f'<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>' for topic, text in facts)}</dl>"


def html_cells(texts: Iterable[str], tag: str = "td") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def html_picture(caption: str, png: bytes) -> str:
    image = f'<img alt="Plot: {escape(caption)}" src="data:image/png;base64,{b64encode(png).decode()}">'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>"


def html_reasons(reasons: Mapping[str, str]) -> str:
    """A list of the reasons, commonest first, each with the names that have it."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    ranked = sorted(names.items(), key=lambda each: -len(each[1]))
    items = (
        f"<li><b>{escape(why)}</b> ({len(own)})<br><small>{escape(', '.join(own))}</small></li>" for why, own in ranked
    )
    return f"<ul>{''.join(items)}</ul>"


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return round(value, _PLACES) if math.isfinite(value) else None
    return value
