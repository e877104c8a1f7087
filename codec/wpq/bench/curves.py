"""Rate-distortion curves, and the Bjøntegaard delta rate between them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from wpq.bench.metrics import METRICS
from wpq.bench.points import Point

Curve = Sequence[tuple[float, float]]  # (bits per pixel, quality level)

# Curves that share fewer decibels than this say too little about each other to be compared.
SMALLEST_OVERLAP = 3.0


class Comparison(NamedTuple):
    """One codec against another, as the mean of per-image BD-rates."""

    metric: str
    codec: str
    reference: str
    bd_rate: float  # percent; NaN where no image could be compared
    images: int


def bd_rate(reference: Curve, candidate: Curve) -> float:
    """How many percent more bytes `candidate` needs than `reference` for the same quality; negative is fewer.

    This is the mean difference of log rate over the range of quality that both cover, with piecewise cubic (PCHIP)
    interpolation. It is NaN where that range is too short. Exact points, of infinite quality, are left out.
    """
    theirs, ours = _log_rate(reference), _log_rate(candidate)
    if theirs is None or ours is None:
        return math.nan
    low, high = max(theirs.x[0], ours.x[0]), min(theirs.x[-1], ours.x[-1])
    if high - low < SMALLEST_OVERLAP:
        return math.nan
    return 100 * math.expm1((ours.integrate(low, high) - theirs.integrate(low, high)) / (high - low))


def rate_at(curve: Curve, quality: float) -> float:
    """The bits per pixel at which the curve reaches this quality; past its ends, along its tangent."""
    log_rate = _log_rate(curve)
    if log_rate is None:
        return math.nan
    nearest = min(max(quality, log_rate.x[0]), log_rate.x[-1])
    return math.exp(log_rate(nearest) + log_rate(nearest, nu=1) * (quality - nearest))


def smoothed(curve: Curve, steps: int) -> Curve:
    """The curve as BD-rate sees it, in `steps` from each point to the next. Chords would flatter a sparse curve."""
    log_rate = _log_rate(curve)
    if log_rate is None:
        return curve
    knots = np.arange(len(log_rate.x))
    levels = np.interp(np.arange(steps * knots[-1] + 1) / steps, knots, log_rate.x)
    return list(zip(np.exp(log_rate(levels)), levels, strict=True))


def _log_rate(curve: Curve) -> PchipInterpolator | None:
    """Log rate as a function of quality. Of two files of one quality, the smaller counts."""
    cheapest = {level: bpp for bpp, level in sorted(curve, reverse=True) if math.isfinite(level)}
    levels = sorted(cheapest)
    return PchipInterpolator(levels, np.log([cheapest[level] for level in levels])) if len(levels) > 1 else None


def compare(points: Sequence[Point], codec: str, reference: str, metric: str = "psnr") -> Comparison:
    """The BD-rate of `codec` against `reference`, averaged over the images on which it is defined."""
    ours, theirs = _image_curves(points, codec, metric), _image_curves(points, reference, metric)
    rates = [bd_rate(theirs[image], ours[image]) for image in ours if image in theirs]
    defined = [rate for rate in rates if not math.isnan(rate)]
    return Comparison(metric, codec, reference, float(np.mean(defined)) if defined else math.nan, len(defined))


def _image_curves(points: Sequence[Point], codec: str, metric: str) -> dict[str, Curve]:
    if codec not in (known := codec_names(points)):
        raise ValueError(f"no points of {codec!r}; there are points of {', '.join(known) or 'no codec'}")
    curves = defaultdict(list)
    for point in points:
        if point.codec == codec:
            curves[point.image].append((point.bpp, level(point, metric)))
    return dict(curves)


def mean_curves(points: Sequence[Point], metric: str = "psnr") -> dict[str, Curve]:
    """Each codec's mean rate and quality at each setting, over the images that all the codecs share."""
    images = shared_images(points, metric)
    by_setting: dict[tuple[str, float], list[tuple[float, float]]] = defaultdict(list)
    for point in points:
        if point.image in images and math.isfinite(quality := level(point, metric)):
            by_setting[point.codec, point.setting].append((point.bpp, quality))
    curves = defaultdict(list)
    for (codec, _), samples in by_setting.items():
        if len(samples) == len(images):
            bpp, quality = np.mean(samples, axis=0)
            curves[codec].append((float(bpp), float(quality)))
    return {codec: sorted(curve) for codec, curve in curves.items()}


def shared_images(points: Iterable[Point], metric: str) -> set[str]:
    """The images for which every codec has a finite figure: a mean over any others would favour somebody."""
    covered = defaultdict(set)
    for point in points:
        if math.isfinite(level(point, metric)):
            covered[point.codec].add(point.image)
    return set.intersection(*covered.values()) if covered else set()


def codec_names(points: Iterable[Point]) -> list[str]:
    """The codecs, in the order in which they first appear."""
    return list(dict.fromkeys(point.codec for point in points))


def level(point: Point, metric: str) -> float:
    """A point's quality on the scale that the metric's curves use."""
    if metric not in METRICS:
        raise ValueError(f"metric must be one of {', '.join(METRICS)}, not {metric!r}")
    return METRICS[metric].level(getattr(point, metric))
