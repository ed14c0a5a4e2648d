"""Sharing work between processes, with the same results for any number of them."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from estimator import InputError
from estimator.research import Spread

# (results as they come, what is being done, how many there will be) to the same results.
Watch = Callable[[Iterable[Any], str, int], Iterable[Any]]


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the numeric libraries to one thread, as in a worker: a sum's last digits depend on how it was divided."""
    import_module("scipy.linalg")  # Only a library that is loaded can be limited.
    with threadpool_limits(1):
        yield


def spread_over(processes: int, watch: Watch) -> Spread:
    return lambda doing, work, jobs: list(stream_over(processes, watch)(doing, work, jobs))


def stream_over(processes: int, watch: Watch) -> Spread:
    """A `Spread` that gives each result as it comes, so that they need not all be in memory."""

    def spread(doing: str, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        here = str(Path.cwd()), list(sys.path)
        with parallel_config("loky", inner_max_num_threads=1, initializer=_start_in, initargs=here):
            pool = Parallel(processes if len(jobs) > 1 else 1, return_as="generator", max_nbytes=None)
            try:
                yield from watch(pool(delayed(work)(*job) for job in jobs), doing, len(jobs))
            except BrokenExecutor as error:
                raise InputError("A worker process ended, perhaps for lack of memory. Try fewer --jobs.") from error

    return spread


def _start_in(folder: str, path: list[str]) -> None:
    """Workers are kept for later calls while these stay the same, so none misses a file or a user's own module."""
    os.chdir(folder)
    sys.path[:] = path
