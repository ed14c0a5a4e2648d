"""Refusals that the API tells apart from plain bad input."""

from estimator import InputError


class Conflict(InputError):
    """The request is sound, but clashes with what is stored."""


class NotYet(Conflict):
    """The same request may succeed later."""


class TooLarge(InputError):
    """The request is past a limit on size."""
