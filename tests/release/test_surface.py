"""Whatever a release offered is still offered, and asks no more of its callers."""

import json

import pytest

from tests.release.releases import RELEASES, run

AREAS = [(release, area) for release in RELEASES for area in release.read("surface.json")]


def broken_promises(released, today):
    for name, was in released.items():
        if (now := today.get(name)) is None:
            yield f"{name} is gone"
            continue
        yield from (f"{name} no longer offers {x}" for x in was.get("offers", []) if x not in now.get("offers", []))
        yield from (f"{name} now requires {x}" for x in now.get("requires", []) if x not in was.get("requires", []))


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    return json.loads(run("tests.release.surface", CUFFLESS_DATA_DIR=tmp_path_factory.mktemp("data")))


def test_there_is_a_release_to_hold_to():
    assert RELEASES


@pytest.mark.parametrize(("release", "area"), AREAS, ids=str)
def test_what_was_released_is_still_offered(surface, release, area):
    released = release.read("surface.json")[area]
    assert released
    broken = list(broken_promises(released, surface[area]))
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        ({"f": {"offers": ["a", "b", "c"], "requires": ["a"]}, "g": {"offers": ["d"], "requires": ["d"]}}, []),
        ({"f": {"offers": ["a", "b"]}}, []),
        ({"f": {"offers": ["a"], "requires": ["a"]}}, ["f no longer offers b"]),
        ({"f": {"offers": ["a", "b", "c"], "requires": ["a", "c"]}}, ["f now requires c"]),
        ({}, ["f is gone"]),
    ],
)
def test_only_a_removal_or_a_new_demand_breaks_a_promise(today, broken):
    assert list(broken_promises({"f": {"offers": ["a", "b"], "requires": ["a"]}}, today)) == broken
