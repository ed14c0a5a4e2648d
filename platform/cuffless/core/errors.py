"""The platform's refusals, which the API and the pages tell apart from plain bad input."""

from estimator import InputError
from estimator.inputs import Code

# Codes that only a failed session has. Its others are an `InputError`'s.
SERVER_FAILED, NO_BATCHES = "server_failed", "no_batches"


class Conflict(InputError):
    """The request is sound, but clashes with what is stored."""

    code = "conflict"


class NotYet(Conflict):
    """The same request may succeed later."""

    code = "not_yet"


class TooLarge(InputError):
    """The request is past a limit on size."""

    code = Code.TOO_LARGE.value


class NotFound(Exception):
    """There is no such thing among those that the user may see. No form can mend that, so it is no `InputError`."""
