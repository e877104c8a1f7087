"""The `adapted` filter: Moulin's design, from an image's own autocorrelation in each direction.

The two-band optimum buys its gain with ripple, which rings at edges and grows as a tree applies the bank again. So the
design moves from Daubechies's maximally flat product filter toward the optimum only as far as the gain on offer
warrants. Flat planes and white noise offer none, and get Daubechies's response.
"""

import numpy as np
from numpy.typing import ArrayLike

from wpq.filters.bank import ConvolutionBank, DirectionalBank
from wpq.filters.design.product_filter import exact_product
from wpq.filters.sources import Source, measured
from wpq.filters.taps import Reals

# Chosen by the cost of real packet tiles on crops of eight training images; bench/filters.py shows the alternatives.
TAPS = 10
ZEROS = 2
_CONVINCING_GAIN = 2.0  # dB over Daubechies, from which the optimum is taken whole
_LEAST_SHARE = 0.01

# What lies this far below the signal's variance is quantised away, and should not sway the design.
_NOISE_FLOOR = 1e-3


def adapt_to_image(planes: ArrayLike, taps: int = TAPS, zeros: int = ZEROS) -> DirectionalBank:
    """An orthonormal bank for planes of shape (..., height, width)."""
    planes = np.asarray(planes)
    if planes.ndim < 2 or not planes.size:
        raise ValueError(f"the planes must have the shape (..., height, width), not {planes.shape}")
    return DirectionalBank(*(adapt_to_source(measured(planes, axis), taps, zeros) for axis in (-1, -2)))


def adapt_to_source(source: Source, taps: int = TAPS, zeros: int = ZEROS) -> ConvolutionBank:
    """The same for one direction."""

    def noisy(lags: int) -> Reals:
        return source(lags) * (1 + _NOISE_FLOOR * (np.arange(lags) == 0))

    optimum, flat = exact_product(noisy, taps, zeros), exact_product(noisy, taps, taps // 2)
    advantage = optimum.gain(noisy) - flat.gain(noisy) if source(1)[0] > 0 else 0.0
    # The gain cannot tell a low-pass from a high-pass, so the optimum can seem to lose on a source that is mostly high.
    share = min(1.0, advantage / _CONVINCING_GAIN)
    return (optimum.mixed_with(flat, share) if share > _LEAST_SHARE else flat).bank()
