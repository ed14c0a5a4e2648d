"""What all commands share: start-up, interruption and progress."""

import os
import subprocess
import sys
from importlib.metadata import version
from types import SimpleNamespace

import pytest

from cuffless.cli import _output

HEAVY = {
    "celery",
    "django",
    "matplotlib",
    "numpy",
    "pandas",
    "requests",
    "scipy.io",
    "scipy.signal",
    "sklearn",
    "tqdm",
    "wfdb",
}
LIST_IMPORTS = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"


@pytest.mark.parametrize(
    ("words", "needed"),
    [
        ("--help", set()),
        ("methods", {"numpy"}),
        ("readings cuff.csv", {"numpy"}),
        ("inspect record.hea", {"numpy"}),
        ("beats record.hea", {"numpy", "scipy.signal"}),
        ("estimate record.hea --cuff cuff.csv --tz UTC", {"numpy", "scipy.signal"}),
    ],
)
def test_offline_commands_import_only_what_they_use(tmp_path, record, cuff, words, needed):
    script = f"{LIST_IMPORTS}; from cuffless.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, *words.split()], cwd=tmp_path, capture_output=True, text=True)
    imported = set(done.stderr.split())
    assert (done.returncode, "cuffless.cli" in imported) == (0, True)
    assert imported & HEAVY <= needed


def test_the_scheduler_loads_nothing_that_only_analysis_needs(tmp_path):
    script = f"{LIST_IMPORTS}; from cuffless.celery import app; app.loader.import_default_modules()"
    environment = os.environ | {"CUFFLESS_DATA_DIR": str(tmp_path), "CELERY_SKIP_CHECKS": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    imported = set(done.stderr.split())
    assert (done.returncode, "cuffless.operations.tasks" in imported) == (0, True)
    assert imported & {"scipy.special", *HEAVY} <= {"celery", "django", "numpy", "requests"}


def test_the_package_runs_as_a_module_and_tells_its_version():
    printed = subprocess.check_output([sys.executable, "-m", "cuffless", "--version"], text=True)
    assert printed == f"cuffless {version('cuffless')}\n"


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "cuffless", "methods"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_ends_quietly(command, monkeypatch):
    def interrupt(args):
        raise KeyboardInterrupt

    monkeypatch.setattr("cuffless.cli.methods.run", interrupt)
    done = command("methods")
    assert (done.status, done.err) == (130, "")


def test_manage_gets_its_arguments_untouched(command, monkeypatch):
    seen = []
    monkeypatch.setitem(
        sys.modules, "cuffless.cli.manage", SimpleNamespace(run=lambda args: seen.extend(args.arguments))
    )
    command("manage", "--help", "--version", "--", "-x")
    assert seen == ["--help", "--version", "--", "-x"]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(command, record, cuff, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_output, "_PATIENCE_S", 0)
    assert ("Finding beats" in command("beats", record).err) is terminal
    assert ("Analysing" in command("estimate", record, "--cuff", cuff, "--tz", "UTC").err) is terminal
