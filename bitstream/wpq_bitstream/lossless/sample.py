"""One sample, as a series of cuts through the values that it may have.

The odds at each cut come from a bell curve around the prediction. Three learnt factors then correct them: for the
curve's true shape, for exact repeats of a neighbour, and for values that the picture favours or avoids.
"""

from typing import NamedTuple

import numpy as np

from wpq_bitstream.grids import Record
from wpq_bitstream.jit import inline
from wpq_bitstream.rangecoder import CERTAIN, Coder, code_bit

PATTERNS = 64
_SCALES = 24  # half octaves, from 1/32 up
_SMALLEST_SCALE = int(np.float32(1 / 32).view(np.int32)) >> 22

# A cut's stage: four for the first, by where the prediction falls; seven for those that walk outward; one for halving.
_OUTWARD, _HALVING = 4, 11
_CURVE_RATE, _REPEAT_RATE, _VALUE_RATE = 1 / 64, 1 / 24, 1 / 80

FACTORS = np.dtype(
    [("curve", "f8", (_HALVING + 1) * _SCALES), ("repeat", "f8", 5 * 9 * PATTERNS), ("value", "f8", 769)]
)
_MANY_VALUES = 768


class Forecast(NamedTuple):
    """All that is known of a sample before it is coded."""

    mean: float
    scale: float  # the expected size of the error
    left: int
    above: int
    pattern: int  # which of the nearest steps are zero


@inline
def code_sample(coder: Coder, factors: Record, forecast: Forecast, low: int, high: int, sample: int) -> int:
    """Code a sample between `low` and `high`, which differ."""
    mean, scale, left, above, pattern = forecast
    sharpness = 0.1875 / scale
    size = min(max((np.float32(scale).view(np.int32) >> 22) - _SMALLEST_SCALE, 0), _SCALES - 1)

    cut = min(low + int(mean - low), high - 1)
    beyond = _tail((cut + 0.5 - mean) * sharpness)
    curve = min(int((mean - cut) * 4), 3) * _SCALES + size
    repeat = (3 * _side(left, low, cut, high) + _side(above, low, cut, high)) * PATTERNS + pattern
    upward = _code_cut(coder, factors, (curve, repeat, cut & 255), beyond, 1 - beyond, sample > cut)

    # Mirror the lower half, so that the walk always leads up and away from the mean.
    sign = 2 * upward - 1
    low, high, near = (cut + 1, high, beyond) if upward else (-cut, -low, 1 - beyond)
    mean, left, above, sample = mean * sign, left * sign, above * sign, sample * sign
    far, stride, cuts, bounded = 0.0, 1 + int(scale), 0, False
    while low < high:
        cut = (low + high) >> 1 if bounded else min(low + stride - 1, (low + high) >> 1)
        beyond = _tail((cut + 0.5 - mean) * sharpness)
        curve = (_HALVING if bounded else min(_OUTWARD + cuts, _HALVING - 1)) * _SCALES + size
        kind = 1 + (cut > low) + 2 * (cuts > 0)
        repeat = (9 * kind + 3 * _side(left, low, cut, high) + _side(above, low, cut, high)) * PATTERNS + pattern
        value = _MANY_VALUES if cut > low else 256 * (1 + upward) + (cut & 255)
        if _code_cut(coder, factors, (curve, repeat, value), beyond - far, near - beyond, sample > cut):
            low, near = cut + 1, beyond
        else:
            high, far, bounded = cut, beyond, True
        cuts += 1
        if cuts >= 3 and not bounded:
            stride = min(2 * stride, high - low + 1)
    return low * sign


@inline
def _tail(distance: float) -> float:
    """The mass beyond a point: a logistic curve with (1 + x/8)^8 for e^x, which also gives it the heavy tails needed."""
    growth = 1 + abs(distance)
    growth *= growth
    growth *= growth
    growth *= growth
    return (1.0 if distance >= 0 else growth) / (1 + growth)


@inline
def _side(neighbour: int, low: int, cut: int, high: int) -> int:
    """0 if a neighbour's value is already ruled out, 1 if it is at or below the cut, 2 if above."""
    return ((low <= neighbour) & (neighbour <= high)) + ((cut < neighbour) & (neighbour <= high))


@inline
def _code_cut(
    coder: Coder, factors: Record, contexts: tuple[int, int, int], over: float, under: float, bit: int
) -> int:
    """Code whether the sample is above a cut, given the curve's mass on either side."""
    curve, repeat, value = contexts
    over *= factors.curve[curve] * factors.repeat[repeat] * factors.value[value]
    chance = over / (over + under)
    chance = min(chance, 1 - 1 / CERTAIN) if chance > 1 / CERTAIN else 1 / CERTAIN
    bit = code_bit(coder, int(chance * CERTAIN), 1 if bit else 0)
    surprise = bit - chance
    factors.curve[curve] *= 1 + _CURVE_RATE * surprise
    factors.repeat[repeat] *= 1 + _REPEAT_RATE * surprise
    factors.value[value] *= 1 + _VALUE_RATE * surprise
    return bit
