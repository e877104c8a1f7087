"""The `adapted` filter: Moulin's design, from an image's own autocorrelation in each direction."""

import numpy as np
from numpy.typing import ArrayLike

from wpq.filters.bank import ConvolutionBank, DirectionalBank
from wpq.filters.design.product_filter import exact_product
from wpq.filters.sources import IMAGE_MODEL, measured
from wpq.filters.taps import Reals

TAPS = 12
# The free optimum lets DC into the high band and iterates badly, and a codec applies its bank at every level of a tree.
ZEROS = 2


def adapt_to_image(planes: ArrayLike, taps: int = TAPS, zeros: int = ZEROS) -> DirectionalBank:
    """An orthonormal bank for planes of shape (..., height, width)."""
    planes = np.asarray(planes)
    if planes.ndim < 2 or not planes.size:
        raise ValueError(f"the planes must have the shape (..., height, width), not {planes.shape}")
    return DirectionalBank(_adapt(planes, -1, taps, zeros), _adapt(planes, -2, taps, zeros))


def _adapt(planes: Reals, axis: int, taps: int, zeros: int) -> ConvolutionBank:
    lags = measured(planes, axis)(taps)
    # Flat planes and white noise favour no filter. A share of the usual model then decides, for a true low-pass.
    lags = 0.9 * (lags / lags[0] if lags[0] > 0 else 0.0) + 0.1 * IMAGE_MODEL(taps)
    return exact_product(lambda count: lags[:count], taps, zeros).bank()
