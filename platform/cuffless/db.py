"""`RealField`, where released migrations import it from. It lives in `cuffless.core.db`."""

from cuffless.core.db import RealField

__all__ = ["RealField"]
