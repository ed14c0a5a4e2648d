"""Sharing work between processes, with the same results for any number of them."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from estimator import InputError
from estimator.cohort import Spread

# (results as they come, what is being done, how many there will be) to the same results.
Watch = Callable[[Iterable[Any], str, int], Iterable[Any]]


def spread_over(processes: int, watch: Watch) -> Spread:
    """Each job has one thread, since a sum's last digits depend on how it was divided."""

    def spread(doing: str, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        import_module("scipy.linalg")  # Only a library that is loaded can be limited.
        with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
            pool = Parallel(processes if len(jobs) > 1 else 1, return_as="generator", max_nbytes=None)
            try:
                return list(watch(pool(delayed(work)(*job) for job in jobs), doing, len(jobs)))
            except BrokenExecutor as error:
                raise InputError("A worker process ended, perhaps for lack of memory. Try fewer --jobs.") from error

    return spread
