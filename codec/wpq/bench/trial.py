"""One round trip of one image through one codec."""

import contextlib
import time
from collections.abc import Sequence

import numpy as np
from PIL import Image

from wpq.bench.codec import Codec
from wpq.bench.journal import Figures
from wpq.bench.metrics import METRICS, Pixels

WARM_UP_SIDE = 256


def measure(codec: Codec, pixels: Pixels, setting: float, metrics: Sequence[str]) -> Figures:
    """The whole file's size, the decoded pixels' quality, and the time each way by the wall clock."""
    start = time.perf_counter()
    data = codec.encode(pixels, setting)
    middle = time.perf_counter()
    if not isinstance(data, bytes | bytearray) or not data:
        raise TypeError(f"encode must return the file as bytes, not {data!r:.40}")
    decoded = np.asarray(codec.decode(data))
    end = time.perf_counter()
    decoded = like(pixels, decoded)
    area = pixels.shape[0] * pixels.shape[1]
    figures = {"bytes": len(data), "pixels": area, "bpp": 8 * len(data) / area}
    figures |= {"encode_s": middle - start, "decode_s": end - middle}
    return figures | {name: METRICS[name].measure(pixels, decoded) for name in metrics}


def warm_up(codec: Codec, pixels: Pixels) -> None:
    """Code the middle of the image, so that loading and compiling are not timed."""
    top, left = (max(side - WARM_UP_SIDE, 0) // 2 for side in pixels.shape[:2])
    middle = pixels[top : top + WARM_UP_SIDE, left : left + WARM_UP_SIDE].copy()
    middle.flags.writeable = False
    with contextlib.suppress(Exception):  # only a failure on the whole image counts
        measure(codec, middle, codec.settings[len(codec.settings) // 2], ())


def like(original: Pixels, decoded: Pixels) -> Pixels:
    """The decoded pixels in the original's form, or an error if they are of another size or depth."""
    if original.ndim == 2 and decoded.shape == (*original.shape, 3) and decoded.dtype == np.uint8:
        decoded = np.asarray(Image.fromarray(decoded).convert("L"))  # WebP, for one, has no grey
    if (decoded.shape, decoded.dtype) != (original.shape, original.dtype):
        raise ValueError(f"decode gave {decoded.dtype} {decoded.shape} for {original.dtype} {original.shape}")
    return decoded
