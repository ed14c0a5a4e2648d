"""Real recordings, read in place from the folder `shared` beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative: str) -> Path:
    """The path of something under `shared/data`. Skips the calling test where it is absent."""
    path = SHARED / "data" / relative
    if not path.exists():
        pytest.skip(f"needs the real recordings in ../shared/data/{relative}")
    return path
