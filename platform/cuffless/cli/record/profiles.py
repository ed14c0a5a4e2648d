"""The sensor profiles that a server publishes, and which of them an advertisement fits."""

from collections.abc import Collection, Sequence
from typing import Any

from cuffless.cli.push.client import Client
from devices.ble.profiles import Characteristic, Command, Filter, Profile, Replies
from estimator import InputError


def fetch_profiles(client: Client) -> list[Profile]:
    return parse_profiles(client.call("GET", "sensor-profiles")["results"])


def parse_profiles(values: Any) -> list[Profile]:
    try:
        return [_profile(each) for each in values]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError("The server's sensor profiles cannot be read. Install its version of Cuffless.") from error


def find_profile(
    profiles: Sequence[Profile], name: str, services: Collection[str], manufacturers: Collection[int]
) -> Profile | None:
    def fits(wanted: Filter) -> bool:
        return (
            name.startswith(wanted.name_prefix or "")
            and wanted.service in (None, *services)
            and wanted.manufacturer_id in (None, *manufacturers)
        )

    return next((profile for profile in profiles if any(map(fits, profile.filters))), None)


def _profile(value: dict[str, Any]) -> Profile:
    return Profile(
        value["id"],
        value["name"],
        tuple(value["gives"]),
        tuple(Filter(each["name_prefix"], each["service"], each["manufacturer_id"]) for each in value["filters"]),
        tuple(Characteristic(each["service"], each["uuid"], each["forward"]) for each in value["characteristics"]),
        _commands(value["start"]),
        _commands(value["stop"]),
        _replies(value["replies"]) if value["replies"] else None,
    )


def _commands(values: list[dict[str, str]]) -> tuple[Command, ...]:
    return tuple(Command(each["characteristic"], bytes.fromhex(each["data"])) for each in values)


def _replies(value: dict[str, Any]) -> Replies:
    return Replies(
        value["characteristic"],
        bytes.fromhex(value["prefix"]),
        value["status_at"],
        tuple(value["ok"]),
        {int(status): words for status, words in value["refusals"].items()},
        bytes.fromhex(value["stopped_prefix"]),
    )
