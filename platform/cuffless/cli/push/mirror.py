"""A local copy of a patient's results, kept current by the change feed as a phone keeps its own."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from cuffless.cli._options import check_output
from cuffless.cli.push.client import Client, Refused
from cuffless.cli.push.state import write_whole
from estimator import InputError

_KINDS = "session", "reading", "device", "calibration"
_UNKNOWN_CURSOR = 410


class Mirror:
    """A patient's results in a JSON file.

    The cursor is saved with the data in one write, so that a killed run misses nothing.
    """

    def __init__(self, client: Client, patient: str, path: Path) -> None:
        check_output(path)
        self._client, self._patient, self._path = client, patient, path
        self._copy = self._read() if path.exists() and path.stat().st_size else self._empty()

    def update(self) -> str:
        """Fetch what has changed, and describe it. Empty if nothing has."""
        before = self._copy["cursor"]
        try:
            counts = self._catch_up()
        except Refused as error:
            if error.status != _UNKNOWN_CURSOR:
                raise
            self._copy = self._empty()
            counts = self._catch_up()
        if self._copy["cursor"] != before or counts:
            write_whole(self._path, self._copy)
        return self._describe(counts)

    def _empty(self) -> dict[str, Any]:
        return {"of": self._patient, "cursor": "", **{f"{kind}s": {} for kind in _KINDS}, "windows": []}

    def _read(self) -> dict[str, Any]:
        try:
            copy = json.loads(self._path.read_bytes())
        except (ValueError, RecursionError):
            copy = None
        alike = isinstance(copy, dict) and all(type(copy.get(key)) is type(each) for key, each in self._empty().items())
        if not alike or copy["of"] != self._patient:
            raise InputError(f"{self._path}: It is not a mirror of this patient. Give --mirror another file.")
        return copy

    def _catch_up(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for page in self._pages("changes", cursor=self._copy["cursor"]):
            for change in page["results"]:
                if change["kind"] == "estimates":
                    counts += self._replace_windows(change["data"])
                elif change["kind"] in _KINDS:
                    counts += self._apply(change)
            self._copy["cursor"] = page["cursor"]
        return counts

    def _apply(self, change: dict[str, Any]) -> Counter[str]:
        things = self._copy[f"{change['kind']}s"]
        if change["deleted"]:
            return Counter(deletion=int(things.pop(change["id"], None) is not None))
        things[change["id"]] = change["data"]
        return Counter([change["kind"]])

    def _replace_windows(self, span: dict[str, str]) -> Counter[str]:
        first, last = datetime.fromisoformat(span["from"]), datetime.fromisoformat(span["to"])
        kept = [row for row in self._copy["windows"] if not first <= _start(row) < last]
        fresh = [row for page in self._pages("blood-pressure", **span) for row in page["results"]]
        gone = len(self._copy["windows"]) - len(kept) - len(fresh)
        self._copy["windows"] = sorted(kept + fresh, key=_start)
        return Counter(window=len(fresh), deletion=max(gone, 0))

    def _pages(self, route: str, **query: str) -> Iterator[dict[str, Any]]:
        """Each page of one of the patient's lists.

        Only the query is taken from `next`, since behind a proxy its host may not be the one that we trust.
        """
        while True:
            yield (page := self._client.call("GET", f"{self._patient}/{route}", params=query))
            if not page["next"]:
                return
            query = dict(parse_qsl(urlsplit(page["next"]).query))

    def _describe(self, counts: Counter[str]) -> str:
        if not counts:
            return ""
        text = f"Changes: {', '.join(f'{count} {name}' + 's' * (count > 1) for name, count in sorted(counts.items()))}."
        last = next((row for row in reversed(self._copy["windows"]) if row["sbp"] is not None), None)
        if not (last and counts["window"]):
            return text
        moment = datetime.fromisoformat(last["end"]).isoformat(timespec="seconds")
        return f"{text} Latest estimate: {last['sbp']:.0f}/{last['dbp']:.0f} mmHg at {moment}."


def _start(window: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(window["start"])
