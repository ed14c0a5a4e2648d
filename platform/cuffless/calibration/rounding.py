"""Compares stored numbers with ones worked out again, whose last digits can differ on another processor."""

import math

# Fits on two processors differed by under 1e-12. On a Unix time, the relative tolerance is a fifth of a second.
_RELATIVE, _ABSOLUTE = 1e-10, 1e-9


def same_but_for_rounding(one: object, other: object) -> bool:
    """Whether two JSON values are equal, or differ only in the last digits of their floats."""
    if one == other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same_but_for_rounding(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_but_for_rounding, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return False
