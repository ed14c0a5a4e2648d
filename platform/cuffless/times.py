"""`validate_zone`, where released migrations import it from. It lives in `cuffless.core.times`."""

from cuffless.core.times import validate_zone

__all__ = ["validate_zone"]
