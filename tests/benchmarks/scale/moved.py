"""What the benchmark uses of the platform, where release 4ff149c has it under another name."""

from importlib import import_module
from pathlib import Path

import cuffless

IS_FIRST_RELEASE = not Path(cuffless.__file__).with_name("pipeline").exists()


def _module(today, in_first_release):
    return import_module(f"cuffless.{in_first_release if IS_FIRST_RELEASE else today}")


reconcile_patient = _module("pipeline.reconcile", "calibration.reconcile").reconcile_patient
delete_session = _module("recordings.corrections", "recordings.mending").delete_session
exclude_reading = _module("recordings.corrections", "recordings.mending").exclude_reading
