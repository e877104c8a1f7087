"""The scale of `quality`: each value stands for one quantiser step, and so for one slope λ."""

import bisect
import math

# (quality, step) for 8-bit samples, geometric in between. It steepens after 90, to end above 50 dB.
_SCALE = ((0, 200.0), (10, 144.0), (30, 72.0), (50, 36.0), (70, 18.0), (90, 9.0), (100, 2.0))


def step_at(quality: float) -> float:
    """The step of a quality from 0 to 100."""
    above = max(bisect.bisect_left(_SCALE, quality, key=lambda point: point[0]), 1)
    (low, coarse), (high, fine) = _SCALE[above - 1 : above + 1]
    return coarse * math.pow(fine / coarse, (quality - low) / (high - low))
