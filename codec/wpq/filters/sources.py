"""Models of a stationary signal. Each is its autocorrelation: a function from a count of lags to r[0], r[1], ..."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wpq.filters.taps import Reals

__all__ = ["lowpass", "markov", "measured", "resonant"]

Source = Callable[[int], Reals]

# The correlation of neighbouring pixels that the papers take as typical of a photograph.
IMAGE_CORRELATION = 0.95


def markov(rho: float = IMAGE_CORRELATION) -> Source:
    """The first-order autoregressive process, r[n] = ρⁿ."""
    check_correlation(rho)
    return lambda lags: rho ** np.arange(lags, dtype=np.float64)


def resonant(radius: float = 0.975, angle: float = math.pi / 3) -> Source:
    """The second-order autoregressive process with poles at radius·e^(±i·angle), Moulin's model of a texture."""
    if not (-1 < radius < 1 and math.isfinite(angle)):
        raise ValueError(f"the poles must lie inside the unit circle, not at radius {radius} and angle {angle}")

    def autocorrelation(lags: int) -> Reals:
        values = [1.0, 2 * radius * math.cos(angle) / (1 + radius**2)]
        while len(values) < lags:
            values.append(2 * radius * math.cos(angle) * values[-1] - radius**2 * values[-2])
        return np.array(values[:lags])

    return autocorrelation


def lowpass(cutoff: float = 0.275) -> Source:
    """A spectrum that is flat up to `cutoff` cycles a sample and zero beyond."""
    if not 0 < cutoff <= 0.5:
        raise ValueError(f"the cutoff must be above 0 and at most 0.5 cycles a sample, not {cutoff}")
    return lambda lags: np.sinc(2 * cutoff * np.arange(lags))


def measured(samples: ArrayLike, axis: int = -1) -> Source:
    """The autocorrelation of an array along one axis, averaged over its other axes.

    Each line is mirrored before it is repeated: the jump from its last sample to its first is no part of the signal.
    """
    lines = np.moveaxis(np.atleast_1d(np.asarray(samples, np.float64)), axis, -1)
    if not (lines.size and np.isfinite(lines).all()):
        raise ValueError("the samples must be one or more finite numbers")
    lines = lines.reshape(-1, lines.shape[-1])
    lines = lines - lines.mean(axis=1, keepdims=True)
    power = (np.abs(np.fft.rfft(np.hstack([lines, lines[:, ::-1]]))) ** 2).mean(axis=0)
    period = np.fft.irfft(power) / (2 * lines.shape[1])
    return lambda lags: np.resize(period, lags)


def variance_of(source: Source) -> float:
    """r[0], which every coding gain is measured against."""
    if not callable(source):
        raise TypeError(f"source must be a function that gives an autocorrelation, such as markov(0.9), not {source!r}")
    if not (variance := float(source(1)[0])) > 0:
        raise ValueError("a constant signal has no coding gain")
    return variance


def check_correlation(rho: float) -> None:
    """Refuse a correlation that no stationary process has."""
    if not -1 < rho < 1:
        raise ValueError(f"the correlation must lie strictly between -1 and 1, not {rho}")


IMAGE_MODEL = markov()
