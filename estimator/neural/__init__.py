"""Villata, 2020: neural networks that read pressure from the waveforms. docs/networks.md lists the departures.

A module that imports PyTorch is itself imported only once a network is to be trained or run.
"""

from importlib import import_module

from estimator.inputs import InputError

# Each network's name, and what it is.
DIRECT = {
    "resnet": "SBP and DBP from 5 s, by a ResNet",
    "resnet-lstm": "SBP and DBP from 5 s, by a ResNet and LSTMs",
}
WAVE = {
    "wave-dense": "the arterial waveform from 2 s, by fully connected layers",
    "wave-lstm": "the arterial waveform from 2 s, by LSTMs",
    "wavenet": "the arterial waveform from 2 s, by a WaveNet",
    "wavenet-lstm": "the arterial waveform from 2 s, by a WaveNet and LSTMs",
    "wave-resnet-lstm": "the arterial waveform from 2 s, by a causal ResNet and LSTMs",
}
NETWORKS = DIRECT | WAVE


def require_torch() -> None:
    try:
        import_module("torch")
    except (ImportError, OSError) as error:
        raise InputError(
            f"The neural networks need PyTorch, which cannot be loaded ({error}). "
            "Install it with `pip install 'cuffless[neural]'`, or `make neural` in a clone."
        ) from error
