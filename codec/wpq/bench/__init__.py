"""wpq beside other codecs, on your own images: sizes, quality, times and BD-rates."""

from wpq.bench.codec import Codec, Unsupported, wpq_codec
from wpq.bench.curves import bd_rate, compare
from wpq.bench.peers import peer
from wpq.bench.points import Point, read_points
from wpq.bench.results import Results
from wpq.bench.runner import run

__all__ = ["Codec", "Point", "Results", "Unsupported", "bd_rate", "compare", "peer", "read_points", "run", "wpq_codec"]
