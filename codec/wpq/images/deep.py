"""AVIF and JPEG 2000 of more than 8 bits, which Pillow opens but cuts down."""

import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from wpq.images.picture import Picture, rescale, unsupported_samples
from wpq.images.tags import metadata_of
from wpq.metadata import Metadata

_CODESTREAM = b"\xff\x4f\xff\x51"  # JPEG 2000's first two markers
_FIRST_COMPONENT = 42  # from there to the sign and depth of the first component
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20  # flags of an AV1 configuration box
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, 2), (2, 13)  # code points of H.273; 2 is "unspecified"


def read_deep(image: Image.Image, file: BinaryIO) -> Picture | None:
    """The current frame of `image` on the full scale of 16 bits, or None if Pillow loses nothing."""
    file.seek(0)
    data = file.read()
    depth = _avif_depth(data) if image.format == "AVIF" else _jpeg2000_depth(data)
    if depth <= 8:
        return None
    metadata = metadata_of(image)
    if image.format == "AVIF":
        samples, metadata = imagecodecs.avif_decode(data, index=image.tell()), _with_code_points(metadata, data)
    else:
        samples = imagecodecs.jpeg2k_decode(data)
    if samples.dtype != np.uint16:
        raise unsupported_samples(str(samples.dtype))
    return Picture(rescale(samples, 2**depth - 1, 65535), metadata)


def _jpeg2000_depth(data: bytes) -> int:
    return (data[data.index(_CODESTREAM) + _FIRST_COMPONENT] & 0x7F) + 1


def _avif_depth(data: bytes) -> int:
    flags = data[data.index(b"av1C") + 6]
    return 12 if flags & _TWELVE_BITS else 10 if flags & _HIGH_DEPTH else 8


def _with_code_points(metadata: Metadata, data: bytes) -> Metadata:
    """A high-dynamic-range AVIF names its colour space by number, and looks washed out without it."""
    start = data.find(b"colrnclx")
    if start < 0:
        return metadata
    primaries, transfer = struct.unpack_from(">HH", data, start + 8)
    if primaries in _SRGB_PRIMARIES and transfer in _SRGB_TRANSFERS:
        return metadata
    return replace(metadata, cicp=bytes([primaries, transfer, 0, 1]))  # now RGB, of full range
