"""Maximising a smooth function that has many local maxima."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from wpq.filters.taps import Reals


def maximise(score: Callable[[Reals], float], guess: Reals, spread: float, starts: int) -> Reals:
    """The best point that BFGS reaches from `guess` and from seeded random points around it."""
    if starts < 1:
        raise ValueError(f"the search needs at least one start, not {starts}")
    if not len(guess):
        return guess

    def loss(point: Reals) -> float:
        return -score(point)

    offsets = np.random.default_rng(0).normal(0, spread, (starts, len(guess)))
    offsets[0] = 0
    best = min((minimize(loss, guess + offset, tol=1e-3) for offset in offsets), key=lambda found: found.fun)
    return np.asarray(minimize(loss, best.x, jac="3-point", tol=1e-7).x)
