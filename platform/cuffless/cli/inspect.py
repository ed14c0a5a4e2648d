"""`cuffless inspect`: what was recognised in recordings, or what a model was made from."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator

import numpy as np

from cuffless.cli._model import is_model, model_facts, read_model
from cuffless.cli._options import (
    add_channels,
    add_dates,
    add_recordings,
    add_start,
    add_zone,
    reading_options,
)
from cuffless.cli._output import column_facts
from devices import Preview, preview_files
from estimator import Signal
from estimator.inputs import Ints
from estimator.samples import pieces, varies


def add_arguments(parser: ArgumentParser) -> None:
    add_recordings(parser)
    add_channels(parser)
    add_zone(parser)
    add_dates(parser)
    add_start(parser)


def run(args: Namespace) -> None:
    models = {path: read_model(path) for path in args.files if is_model(path)}
    files = [path for path in args.files if path not in models]
    if files or args.ecg or args.ppg or not models:
        for preview in preview_files(files, **reading_options(args)):
            _show(f"{preview.name}: {preview.format}", _facts(preview))
    for path, method in models.items():
        _show(f"{path.name}: a model of {method.name}", model_facts(path, method))


def _show(heading: str, facts: Iterable[tuple[str, str]]) -> None:
    print(heading)
    for topic, text in facts:
        print(f"  {topic:8} {text if text.isprintable() else ascii(text)}")


def _facts(preview: Preview) -> Iterator[tuple[str, str]]:
    if preview.start is None:
        yield "start", "unknown (estimating needs --start)"
    else:
        advice = "" if preview.start.tzinfo else " local time (estimating needs --tz)"
        yield "start", preview.start.isoformat(timespec="milliseconds") + advice
    for role, signal in preview.signals.items():
        yield (
            role,
            f"{signal.name}, {signal.rate_hz:.5g} Hz, {signal.start_s:.1f} to {signal.end_s:.1f} s, {_gaps(signal)}",
        )
        if role == "unnamed":
            yield "warning", "It does not say which signal it holds. Give it as --ecg FILE or --ppg FILE."
        if not varies(signal.samples):
            yield "warning", f"{signal.name} is flat."
    if preview.columns:
        yield from column_facts(preview.columns)
    for warning in preview.warnings:
        yield "warning", warning


def _gaps(signal: Signal) -> str:
    edges = _gap_edges(signal)
    if not len(edges):
        return "no gaps"
    lengths_s = (edges[1::2] - edges[::2]) / signal.rate_hz
    at_s = signal.start_s + edges[2 * lengths_s.argmax()] / signal.rate_hz
    if len(lengths_s) == 1:
        return f"1 gap of {lengths_s[0]:.2f} s at {at_s:.1f} s"
    return (
        f"{len(lengths_s)} gaps of {lengths_s.sum():.2f} s in all, the longest {lengths_s.max():.2f} s at {at_s:.1f} s"
    )


def _gap_edges(signal: Signal) -> Ints:
    """Each gap's first sample, and the one after its last."""
    edges, in_gap = [], False
    for first, piece in pieces(signal.samples):
        missing = np.isnan(piece)
        edges.append(first + np.flatnonzero(np.diff(missing, prepend=in_gap)))
        in_gap = missing[-1]
    return np.concatenate([*edges, np.full(int(in_gap), len(signal.samples))])
