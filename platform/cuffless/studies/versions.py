"""The software that a result came from."""

from importlib.metadata import version
from platform import python_version

_PACKAGES = "cuffless", "numpy", "scipy", "scikit-learn", "pandas", "wfdb"


def versions() -> dict[str, str]:
    return {"python": python_version(), **{name: version(name) for name in _PACKAGES}}
