"""The `adapted` filter: Moulin's design, from an image's own autocorrelation in each direction."""

import numpy as np
from numpy.typing import ArrayLike

from wpq.filters.bank import ConvolutionBank, DirectionalBank
from wpq.filters.design.product_filter import exact_product
from wpq.filters.sources import IMAGE_MODEL, Source, measured
from wpq.filters.taps import Reals

TAPS = 12
# The free optimum lets DC into the high band and iterates badly, and a codec applies its bank at every level of a tree.
ZEROS = 2


def adapt_to_image(planes: ArrayLike, taps: int = TAPS, zeros: int = ZEROS) -> DirectionalBank:
    """An orthonormal bank for planes of shape (..., height, width)."""
    planes = np.asarray(planes)
    if planes.ndim < 2 or not planes.size:
        raise ValueError(f"the planes must have the shape (..., height, width), not {planes.shape}")
    return DirectionalBank(*(adapt_to_source(measured(planes, axis), taps, zeros) for axis in (-1, -2)))


def adapt_to_source(source: Source, taps: int = TAPS, zeros: int = ZEROS) -> ConvolutionBank:
    """The optimum for a source, made safe: it is a true low-pass whatever the source."""
    variance = source(1)[0]

    def blend(lags: int) -> Reals:
        # Flat planes and white noise favour no filter, and then the share of the usual model decides.
        return 0.1 * IMAGE_MODEL(lags) + (0.9 * source(lags) / variance if variance > 0 else 0.0)

    return exact_product(blend, taps, zeros).bank()
