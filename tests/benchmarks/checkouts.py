"""Running a script on the code of this checkout or another, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parents[2]


def figures(script, *arguments, checkout=HERE):
    """The numbers that the script prints."""
    root = Path(checkout).resolve()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(root), str(root / "platform")])}
    output = subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], cwd=root, env=environment)
    return [float(word) for word in output.split()]
