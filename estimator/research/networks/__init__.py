"""Villata, 2020: neural networks that read pressure from the waveforms. docs/evidence/training.md lists the departures.

A module that imports PyTorch is itself imported only once a network is to be trained or run.
"""

from importlib import import_module

from estimator.inputs import InputError


def require_torch() -> None:
    try:
        import_module("torch")
    except (ImportError, OSError) as error:
        raise InputError(
            f"The neural networks need PyTorch, which cannot be loaded ({error}). "
            "Install it with `pip install 'cuffless[neural]'`, or `make neural` in a clone."
        ) from error
