"""What a benchmark gives back."""

from dataclasses import dataclass, field

from wpq.bench.codec import Codec
from wpq.bench.points import Point


@dataclass
class Results:
    """Every measurement, and a line for everything that could not be measured."""

    codecs: list[Codec]
    points: list[Point] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # an absent peer, or an image that a codec does not claim to hold
    failed: list[str] = field(default_factory=list)  # an unreadable image, or a codec that broke
    resumed: int = 0  # how many of the points come from an earlier run
