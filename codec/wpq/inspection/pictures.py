"""The raster parts of a report: the picture, the partition over it, and maps of bits and error."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from wpq.images.modes import to_pillow
from wpq.images.picture import Picture, Samples, rescale
from wpq.inspection.layers import footprint
from wpq.inspection.tree import Box, Tile
from wpq.metadata import Metadata

BLOCK_COLOUR = "#ffd24a"
BAND_COLOUR = "#5fe0ff"

# From dark to light, so that a map reads the same in grey and to the colour-blind.
RAMP = ("#0b0a1f", "#3d1a6e", "#94286b", "#e2553f", "#fbae2d", "#fdf6c3")
# Bits per pixel at each colour of the ramp. The scale is the same for every file, so that maps can be compared.
BITS_STOPS = (0, 1 / 16, 1 / 4, 1, 4, 16)
# Root mean square error over a pixel's channels, in 8-bit levels.
ERROR_STOPS = (0, 2, 4, 8, 16, 32)


def displayable(samples: Samples, metadata: Metadata) -> Image.Image:
    """The samples at 8 bits, in a mode that browsers show."""
    image = to_pillow(Picture(rescale(samples, np.iinfo(samples.dtype).max, 255), metadata))
    if metadata.cmyk:
        return image.convert("RGB")
    if metadata.icc_profile:
        image.info["icc_profile"] = metadata.icc_profile
    return image


def to_png(image: Image.Image) -> bytes:
    """The image as a PNG file, made quickly."""
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=3)
    return file.getvalue()


def bit_density(tiles: list[Tile], window: Box) -> NDArray[np.float32]:
    """Bits per pixel over the window: each leaf's bits, of every plane, spread evenly over its footprint."""
    density = np.zeros((window[3] - window[1], window[2] - window[0]), np.float32)
    for leaf in (leaf for tile in tiles for leaf in tile["leaves"]):
        box = footprint(leaf)
        left, top, right, bottom = (max(edge - window[index % 2], 0) for index, edge in enumerate(box))
        density[top:bottom, left:right] += leaf["bits"] / ((box[2] - box[0]) * (box[3] - box[1]))
    return density


def error_levels(original: Samples, decoded: Samples) -> NDArray[np.float32]:
    """Each pixel's root mean square error over its channels, in 8-bit levels."""
    difference = np.atleast_3d(np.subtract(original, decoded, dtype=np.float32))
    levels: NDArray[np.float32] = np.sqrt(np.square(difference).mean(axis=2)) * (255 / np.iinfo(decoded.dtype).max)
    return levels


def heat_map(values: NDArray[np.float32], stops: tuple[float, ...]) -> Image.Image:
    """The values in the colours of the ramp, one stop to each."""
    places = np.linspace(0, 255, len(RAMP))
    image = Image.fromarray(np.interp(values, stops, places).round().astype(np.uint8))
    channels = zip(*map(ImageColor.getrgb, RAMP), strict=True)
    palette = np.column_stack([np.interp(np.arange(256), places, channel) for channel in channels])
    image.putpalette(palette.round().astype(np.uint8).tobytes())
    return image
