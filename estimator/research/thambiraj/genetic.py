"""Feature selection by the binary genetic algorithm of Thambiraj et al. 2020 (section 3.4 and results).

From the paper: 100 random chromosomes of one bit a column, fitness 1 / error, single-point crossover, and a mutation
rate of 0.25%, read here as the chance for each bit. It does not say how parents are drawn or when to stop. Here they
are drawn in proportion to fitness above the generation's least, since errors that differ by a few percent would
otherwise make the draw all but even. The best chromosome always survives, and the search ends after 20 generations.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from estimator.inputs import Floats, InputError, Ints, Mask

_MUTATION_RATE = 0.0025
_CHROMOSOMES, _GENERATIONS = 100, 20
_QUICK_CHROMOSOMES, _QUICK_GENERATIONS = 6, 2


def select(cost: Callable[[Ints], float], count: int, seed: int, quick: bool = False) -> Ints:
    """Of `count` columns, the ascending indices of the set with the least `cost` that was found.

    `cost` gives an error, zero or more, and is asked about each set once: at most 2,000 times, or 12 if `quick`.
    """
    if count < 1:
        raise InputError("There are no features to choose from. Give at least one.")
    size, generations = (_QUICK_CHROMOSOMES, _QUICK_GENERATIONS) if quick else (_CHROMOSOMES, _GENERATIONS)
    random, fitness = np.random.default_rng(seed), _fitness(cost)
    pool = _never_empty(random.random((size, count)) < 0.5, random)
    for _ in range(generations - 1):
        pool = _breed(pool, fitness(pool), random)
    return np.flatnonzero(pool[np.argmax(fitness(pool))])


def _fitness(cost: Callable[[Ints], float]) -> Callable[[Mask], Floats]:
    @cache
    def of(bits: tuple[bool, ...]) -> float:
        error = cost(np.flatnonzero(bits))
        return 0.0 if np.isnan(error) else 1 / max(error, 1e-12)

    return lambda pool: np.array([of(tuple(bits)) for bits in pool.tolist()])


def _breed(pool: Mask, fitness: Floats, random: np.random.Generator) -> Mask:
    size, count = pool.shape
    share = fitness - fitness.min()
    mothers, fathers = pool[random.choice(size, (2, size), p=share / share.sum() if share.any() else None)]
    children = np.where(np.arange(count) < random.integers(1, max(count, 2), (size, 1)), mothers, fathers)
    children ^= random.random(pool.shape) < _MUTATION_RATE
    children[0] = pool[np.argmax(fitness)]
    return _never_empty(children, random)


def _never_empty(pool: Mask, random: np.random.Generator) -> Mask:
    empty = np.flatnonzero(~pool.any(axis=1))
    pool[empty, random.integers(pool.shape[1], size=len(empty))] = True
    return pool
