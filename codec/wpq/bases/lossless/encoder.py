"""Samples to a lossless tile."""

import numpy as np
from numpy.typing import NDArray

from wpq.bases.lossless.levels import pack_levels
from wpq.bases.lossless.search import best_basis
from wpq.options import Options
from wpq_bitstream.lossless.band import Pace, code_band
from wpq_bitstream.lossless.header import Header, code_header
from wpq_bitstream.rangecoder import finish, writer

# By effort.
_PACES = (
    Pace(cell=32, iterations=4, period=16),
    Pace(cell=32, iterations=6, period=4),
    Pace(cell=16, iterations=6, period=2),
    Pace(cell=16, iterations=6, period=1),
    Pace(cell=8, iterations=6, period=1),
    Pace(cell=8, iterations=10, period=1),
    Pace(cell=6, iterations=12, period=1),
    Pace(cell=4, iterations=12, period=1),
    Pace(cell=3, iterations=16, period=1),
)


def encode_tile(samples: NDArray[np.unsignedinteger], bit_depth: int, options: Options) -> bytes:
    """Code samples of shape (height, width, channels). The payload does not depend on the bit depth."""
    height, width, channels = samples.shape
    levels, planes = zip(*(pack_levels(samples[..., channel]) for channel in range(channels)), strict=True)
    basis = best_basis(np.ascontiguousarray(np.stack(planes)), options)
    pace = _PACES[options.effort - 1]

    coder = writer(bit_depth * samples.size + (1 << 16))  # eight times the raw size
    code_header(coder, Header(pace, list(levels), basis.filter, list(basis.leaves)), (height, width))
    for path, band in basis.leaves.items():
        code_band(coder, band, not any(path), pace)
    return finish(coder)
