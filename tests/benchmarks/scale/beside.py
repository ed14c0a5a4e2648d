"""Running a row on another checkout in the same run, and holding this one's figures against those."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

# Set for the other checkout's run, to the file that takes its figures.
_FIGURES_TO = "CUFFLESS_BENCHMARK_FIGURES"
_theirs, _ours = {}, {}


def is_beside():
    return _FIGURES_TO in os.environ


def verdict(met, words):
    print(f"{'beside' if is_beside() else 'met' if met else 'MISSED':6} {words}", flush=True)
    return met


def compared(name, value, unit, *, at_least=0, at_most=float("inf")):
    """Print a figure, and say whether its ratio to the other checkout's lies within the bounds, if there is one."""
    words = f"{name}: {value:,.{0 if value >= 100 else 3}f} {unit}"
    if is_beside():
        _ours[name] = value
        Path(os.environ[_FIGURES_TO]).write_text(json.dumps(_ours))
    if name not in _theirs:
        print(f"{'beside' if is_beside() else '':6} {words}", flush=True)
        return True
    ratio = value / _theirs[name]
    return verdict(at_least <= ratio <= at_most, f"{words}, {ratio:.2f} times the other checkout's")


def run_beside(row, options):
    """The other checkout's product is run by this checkout's benchmark, so that both are measured alike."""
    copy, figures = options.folder / "beside", options.folder / "figures.json"
    if not copy.exists():
        for package in "api", "devices", "estimator", "platform", "tests":
            shutil.copytree(options.beside / package, copy / package)
        shutil.copytree(Path(__file__).parent, copy / "tests" / "benchmarks" / "scale", dirs_exist_ok=True)
    figures.write_text("{}")
    numbers = [f"--{name.replace('_', '-')}={it}" for name, it in vars(options).items() if type(it) in (int, float)]
    path = os.pathsep.join([str(copy), str(copy / "platform")])
    environment = os.environ | {"PYTHONPATH": path, "DATABASE_URL": options.server_url, _FIGURES_TO: str(figures)}
    anew = ["--anew"] * (options.anew and row == options.rows[0])
    subprocess.run([sys.executable, "-m", __package__, row, *numbers, *anew], cwd=copy, env=environment, check=True)
    _theirs.update(json.loads(figures.read_text()))
