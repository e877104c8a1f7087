"""Samples to a palette tile. The kernels are imported late: a photograph or a flat tile loads none of them."""

import math

import numpy as np
from numpy.typing import NDArray

from wpq.bases.palette.colours import DIRECT, FLAT, INDEXED, MOST_COLOURS, index_depth, pack, unpack
from wpq.options import Options

Samples = NDArray[np.unsignedinteger]

_SAMPLED_PIXELS = 8192
_RUN = 8
_RUN_MULTIPLIER = 0x2545F4914F6CDD1D
_LEAST_REPEATS = 0.4
_MOST_GREYS = 48  # every grey photograph has few colours, so greys must be fewer still


def encode_tile(samples: Samples, bit_depth: int, options: Options, limit: float | None = None) -> bytes | None:
    """Code samples of shape (height, width, channels); None for a photograph, or if it takes over `limit` bytes."""
    if not suits(samples):
        return None
    room = math.inf if limit is None else limit
    colours = pack(samples)
    if (colours == colours[0, 0]).all():
        payload = bytes([FLAT]) + samples[0, 0].astype(f">u{bit_depth // 8}").tobytes()
    else:
        payload = _encode_colours(colours, samples.shape[2], bit_depth, room)
    return payload if len(payload) <= room else None


def suits(samples: Samples) -> bool:
    """Whether some pairs of rows, spread over the tile, have few colours or keep repeating themselves."""
    height, width, _ = samples.shape
    pairs = max(_SAMPLED_PIXELS // (2 * width), 1)
    tops = (2 * np.arange(pairs) + 1) * (height - 1) // (2 * pairs)
    rows = samples if height <= 2 * pairs else samples[np.add.outer(tops, [0, 1]).ravel()]
    colours = pack(rows).ravel()
    grey = rows.shape[2] < 3 or np.array_equal(rows[..., 0], rows[..., 1])
    if _distinct(colours) <= min(_MOST_GREYS if grey else MOST_COLOURS, (colours.size + 1) // 2):
        return True
    runs = colours
    for doubling in range(_RUN.bit_length() - 1):
        reach = 1 << doubling
        runs = (runs[:-reach] ^ (runs[:-reach] >> 29)) * _RUN_MULTIPLIER + runs[reach:]
    return runs.size > 0 and _distinct(runs) <= (1 - _LEAST_REPEATS) * runs.size


def _distinct(values: NDArray[np.int64]) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def _encode_colours(colours: NDArray[np.int64], channels: int, bit_depth: int, limit: float) -> bytes:
    from wpq_bitstream.palette.pixels import code_pixels
    from wpq_bitstream.rangecoder import finish, writer

    coder = writer(3 * (channels * bit_depth + 8) * (colours.size + MOST_COLOURS))  # no decision takes 3 bytes
    flat = colours.ravel()
    starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
    ordered = np.sort(flat[starts])
    palette = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    if len(palette) > MOST_COLOURS:
        head = bytes([DIRECT])
        code_pixels(coder, colours, channels, bit_depth, limit)
    else:
        # In order of brightness, so that near indices are near colours.
        order = np.argsort(unpack(palette, channels, bit_depth).sum(axis=1), kind="stable")
        indices = np.repeat(
            np.argsort(order)[np.searchsorted(palette, flat[starts])], np.diff(starts, append=flat.size)
        )
        head = bytes([INDEXED, len(palette) - 1])
        code_pixels(coder, palette[None, order], channels, bit_depth)
        code_pixels(coder, indices.reshape(colours.shape), 1, index_depth(len(palette)), limit)
    # A writer that stopped early must not pass for one that fitted, as it could once its last zeros are trimmed.
    return head + finish(coder).ljust(0 if coder.state["position"] <= limit else coder.state["position"], b"\0")
