"""Spectral factorisation: from the zeros of a product filter P(z) = H(z)·H(1/z) to the taps of H.

H takes one zero from each pair z, 1/z. The choice sets its phase and leaves its coding gain alone.
"""

import itertools

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray

from wpq.filters.taps import Reals

Zeros = NDArray[np.complex128]

# Reflecting a zero that lies this close to the unit circle changes nothing worth a search.
_ON_CIRCLE = 0.01


def inner_zeros(response: Chebyshev) -> Zeros:
    """The zeros inside the unit circle of a response that is positive, given as a polynomial in x = cos 2πf."""
    x = response.roots().astype(np.complex128)
    one, other = x + np.sqrt(x * x - 1), x - np.sqrt(x * x - 1)
    return np.asarray(1 / np.where(np.abs(one) > np.abs(other), one, other), np.complex128)  # the outer loses no digits


def filter_with_zeros(zeros: ArrayLike, taps: int) -> Reals:
    """The real filter of unit energy with these zeros, padded to a length; of minimum phase if they lie inside."""
    values = np.atleast_1d(np.poly(np.asarray(zeros))).real
    return np.pad(values, (0, taps - len(values))) * np.copysign(1 / np.linalg.norm(values), values.sum())


def most_compact(zeros: ArrayLike, taps: int) -> Reals:
    """Of all filters with the magnitude response of these zeros, the one whose energy lies closest to its middle.

    That is near linear phase, and it keeps the subbands of an image aligned with each other.
    """
    zeros = np.asarray(zeros, np.complex128)
    movable = (np.abs(np.abs(zeros) - 1) > _ON_CIRCLE) & (np.abs(zeros) > 1e-9)
    groups = [[zero] for zero in zeros[movable] if abs(zero.imag) < 1e-9]
    groups += [[zero, zero.conjugate()] for zero in zeros[movable] if zero.imag >= 1e-9]
    choices = itertools.product(*((group, [1 / zero for zero in group]) for group in groups))
    filters = (filter_with_zeros([*zeros[~movable], *itertools.chain(*choice)], taps) for choice in choices)
    distances = (np.arange(taps) - (taps - 1) / 2) ** 2
    # A filter ties with its own reversal; rounding lets the first one win on every machine.
    return min(filters, key=lambda values: round(float(distances @ values**2), 6))
