"""PSNR as the `psnr` target means it: over every sample, alpha too, against the largest value of the samples' type."""

import math

import numpy as np
from numpy.typing import NDArray

_STRIP_SAMPLES = 2**16


def squared_error(original: NDArray[np.number], decoded: NDArray[np.number]) -> float:
    """The sum over all samples, taken in strips that stay in the cache."""
    rows, total = max(_STRIP_SAMPLES // original[0].size, 1), 0.0
    for top in range(0, len(original), rows):
        error = np.subtract(original[top : top + rows], decoded[top : top + rows], dtype=np.float64).ravel()
        total += float(np.einsum("i,i", error, error))
    return total


def decibels(mean_squared_error: float, bit_depth: int) -> float:
    """Infinite if there is no error."""
    return 10 * math.log10((2**bit_depth - 1) ** 2 / mean_squared_error) if mean_squared_error else math.inf


def psnr(original: NDArray[np.unsignedinteger], decoded: NDArray[np.unsignedinteger]) -> float:
    """The peak signal-to-noise ratio of two images of one shape and type."""
    return decibels(squared_error(original, decoded) / original.size, 8 * original.itemsize)
