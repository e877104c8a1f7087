"""The quantiser of least squared error for a Gaussian of unit variance, and Jayant and Noll's model of it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from wpq.filters.taps import Reals

__all__ = ["Quantiser", "lloyd_max"]

MAX_BITS = 8


class Quantiser(NamedTuple):
    """Its output is modelled as `gain` times the input, plus uncorrelated noise of variance `noise`."""

    thresholds: Reals
    levels: Reals
    distortion: float

    @property
    def gain(self) -> float:
        """Park and Lee's α, equation (4)."""
        return 1 - self.distortion

    @property
    def noise(self) -> float:
        return self.gain * self.distortion

    def quantise(self, samples: Reals) -> Reals:
        return self.levels[np.searchsorted(self.thresholds, samples)]


@cache
def lloyd_max(bits: int) -> Quantiser:
    """Alternate the two conditions: thresholds halfway between levels, and levels at their cells' centroids."""
    if bits not in range(MAX_BITS + 1):
        raise ValueError(f"a quantiser has 0 to {MAX_BITS} whole bits, not {bits}")
    # At high rates the levels' density is the cube root of the source's: a close start for a slow iteration.
    levels = math.sqrt(3) * ndtri((np.arange(2**bits) + 0.5) / 2**bits)
    for _ in range(5000):
        edges = np.concatenate([[-np.inf], (levels[:-1] + levels[1:]) / 2, [np.inf]])
        masses = np.diff(ndtr(edges))
        previous, levels = levels, -np.diff(np.exp(-(edges**2) / 2)) / (math.sqrt(2 * math.pi) * masses)
        if np.abs(levels - previous).max() < 1e-9:
            break
    edges.flags.writeable = levels.flags.writeable = False  # the cache gives every caller the same arrays
    return Quantiser(edges[1:-1], levels, float(1 - masses @ levels**2))
