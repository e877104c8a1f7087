"""The image that the encoder was given, checked and sized up. Its samples are never copied whole, nor written."""

import sys
from typing import Any, NamedTuple

import numpy as np

from wpq.metadata import Metadata, given_or_own, to_chunks
from wpq.options import whole_number
from wpq.transforms.colour import Samples
from wpq_bitstream.header import MAX_SIDE, MAX_TILE_SIDE, Header, Layout, Tiling

_STRIP_PIXELS = 2**18


class Source(NamedTuple):
    header: Header  # of the lossless file
    samples: Samples  # the channels that are coded: a view in any layout and byte order
    scale: int  # how many times an 8-bit image's range the colours span, which scales the steps

    @property
    def colours(self) -> Samples:
        return self.samples[..., : self.header.layout.planes]

    def tile(self, number: int) -> Samples:
        """A tile's samples as the kernels want them: contiguous, writable and in the machine's byte order."""
        tiling = self.header.tiling
        return np.array(self.samples[tiling.box(number).within(tiling.whole)], f"u{self.samples.itemsize}", order="C")

    def spread(self, count: int) -> list[int]:
        """At most `count` tiles that stand for the whole image."""
        tiles = self.header.tiling.tiles
        if tiles <= count:
            return list(range(tiles))
        # One from each run of tiles, at offsets that follow the golden ratio, so as not to fall in one column.
        return sorted({int((run + (0.5 + 0.618 * run) % 1) * tiles / count) for run in range(count)})


def source_of(image: Any, metadata: Metadata | None, max_pixels: int, tile_side: int = MAX_TILE_SIDE) -> Source:
    """Check a Pillow image or an array. `metadata` replaces the image's own."""
    own = Metadata()
    if "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image):
        from wpq.images import from_pillow

        _check_size(image.width, image.height, max_pixels)
        image, own = from_pillow(image)
    array, metadata = _checked_array(image), given_or_own(metadata, own)
    height, width = array.shape[:2]
    _check_size(width, height, max_pixels)

    layout = _layout(array, metadata.cmyk)
    samples = np.atleast_3d(array)
    if layout in (Layout.GREY_AS_RGB, Layout.GREY_AS_RGBA):
        samples = samples[..., ::3]
    depth, scale = _depth_and_scale(samples[..., : layout.planes])
    header = Header(layout, depth, Tiling.even(width, height, tile_side), None, to_chunks(metadata))
    return Source(header, samples, scale)


def _checked_array(image: Any) -> Samples:
    if not hasattr(image, "__array__") and not isinstance(image, memoryview):
        raise TypeError(f"image must be a Pillow image or an array of uint8 or uint16, not {type(image).__name__}")
    array = np.asarray(image)
    if array.dtype.kind != "u" or array.itemsize > 2:
        remedy = "scale and round them to that range" if array.dtype.kind == "f" else "convert them with astype"
        raise ValueError(f"samples must be uint8 or uint16, not {array.dtype}: {remedy} first")
    if array.ndim != 2 and not (array.ndim == 3 and 1 <= array.shape[2] <= 4):
        raise ValueError(f"an image's shape must be (height, width) or (height, width, 1 to 4), not {array.shape}")
    return array


def _check_size(width: int, height: int, max_pixels: int) -> None:
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
        raise ValueError(f"an image's sides must be from 1 to {MAX_SIDE:,} pixels, not {width}×{height}")
    if width * height > whole_number("max_pixels", max_pixels, 1):
        raise ValueError(f"{width}×{height} is over the limit of {max_pixels:,} pixels: raise max_pixels to allow it")


def _layout(array: Samples, cmyk: bool) -> Layout:
    channels = array.shape[2] if array.ndim == 3 else 0
    if cmyk:
        if channels != 4:
            raise ValueError(f"the metadata says CMYK, which needs 4 channels, but the shape is {array.shape}")
        return Layout.CMYK
    if channels >= 3 and _is_grey(array):
        return Layout.GREY_AS_RGB if channels == 3 else Layout.GREY_AS_RGBA
    return (Layout.GREY, Layout.GREY_CHANNEL, Layout.GREY_ALPHA, Layout.RGB, Layout.RGBA)[channels]


def _is_grey(array: Samples) -> bool:
    """A glance at a few pixels settles it for nearly every colour image."""
    rows = max(_STRIP_PIXELS // array.shape[1], 1)
    parts = [array[::32, ::32], *(array[top : top + rows] for top in range(0, len(array), rows))]
    return all((part[..., 0] == part[..., 1]).all() and (part[..., 0] == part[..., 2]).all() for part in parts)


def _depth_and_scale(colours: Samples) -> tuple[int, int]:
    """Twelve-bit data in sixteen stays within twelve bits, and a quality means for it what it means for any image."""
    if colours.itemsize == 1:
        return 8, 1
    least, most = int(colours.min()), int(colours.max())
    return max(most.bit_length(), 9), 2 ** max((most - least).bit_length() - 8, 0)
