"""What released migrations import from here. It lives in `cuffless.core.db`."""

from cuffless.core.db import RealField

__all__ = ["RealField"]
