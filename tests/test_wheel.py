import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = "api", "devices", "estimator", "platform/cuffless"


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(tmp_path):
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    for name in *PACKAGES, "tests":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    packages = [tmp_path / name for name in PACKAGES]
    sources = {
        path.relative_to(each.parent).as_posix() for each in packages for path in each.rglob("*") if path.is_file()
    }

    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True)

    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == sources
    assert {Path(name).name for name in held} >= {"prior.json", "patient.html", "trend.js", "0001_initial.py"}
