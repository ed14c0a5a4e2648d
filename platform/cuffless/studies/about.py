"""What a study's result or a model was made from."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from platform import python_version
from typing import Any

_PACKAGES = "cuffless", "numpy", "scipy", "scikit-learn", "pandas", "wfdb"


def versions() -> dict[str, str]:
    return {"python": python_version(), **{name: version(name) for name in _PACKAGES}}


def describe(about: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What a result was made from as topics and their text, from `data`, `seed`, `options` and `versions`."""
    data = about["data"]
    if "study" in data:
        yield "data", f"{data['study']}: {data['people']} people, digest {data['digest']}"
    else:
        groups = f"{data['groups']} groups ({data['groups_made']})"
        yield "data", f"{data['folder']}: {data['records']} records in {groups}, digest {data['digest']}"
        parts = ", ".join(f"{name} ({count})" for name, count in data["parts"].items())
        yield "parts", f"{parts}: {data['parts_made']}"
    yield "seed", str(about["seed"])
    if options := [_option(name, value) for name, value in about["options"].items() if value]:
        yield "options", " ".join(options)
    yield "versions", ", ".join(f"{name} {number}" for name, number in about["versions"].items())


def _option(name: str, value: object) -> str:
    values = value if isinstance(value, list) else [value]
    flag = f"--{name.replace('_', '-')}"
    return " ".join(flag if each is True else f"{flag} {each}" for each in values)
