"""Compares what a release gave with what today's code gives. A field may be added; nothing may go or change."""

import math


def differences(was, now, *, tolerance=0.0, at=""):
    """Yield a line for each place where two JSON values differ. `tolerance` is absolute."""
    if isinstance(was, dict) and isinstance(now, dict):
        for name, value in was.items():
            if name in now:
                yield from differences(value, now[name], tolerance=tolerance, at=f"{at}.{name}")
            else:
                yield f"{at}.{name} is gone"
    elif isinstance(was, list) and isinstance(now, list):
        if len(was) != len(now):
            yield f"{at} had {len(was)} items and has {len(now)}"
            return
        for position, pair in enumerate(zip(was, now, strict=True)):
            yield from differences(*pair, tolerance=tolerance, at=f"{at}[{position}]")
    elif not (was == now or (_is_number(was) and _is_number(now) and _is_close(was, now, tolerance))):
        yield f"{at} was {was!r:.200} and is {now!r:.200}"


def assert_same(was, now, *, tolerance=0.0):
    found = list(differences(was, now, tolerance=tolerance))
    assert not found, "\n".join([f"{len(found)} differences from the release:", *found[:30]])


def _is_number(value):
    return type(value) in (int, float)


def _is_close(was, now, tolerance):
    return math.isclose(was, now, rel_tol=0, abs_tol=tolerance)
