"""AVIF and JPEG 2000, the formats made of boxes. Pillow opens them, but drops depth and colour space."""

import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from wpq.images.modes import current_frame
from wpq.images.picture import Picture, Samples, rescale, unsupported_samples
from wpq.images.tags import metadata_of

_CODESTREAM = b"\xff\x4f\xff\x51"  # JPEG 2000's first two markers
_FIRST_COMPONENT = 42  # from there to the sign and depth of the first component
_SIGNED = 0x80
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20  # flags of an AV1 configuration box
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, 2), (2, 13)  # code points of H.273; 2 is "unspecified"


def read_avif(image: Image.Image, file: BinaryIO) -> Picture:
    file.seek(0)
    data = file.read()
    flags = data[data.index(b"av1C") + 6]
    if flags & _HIGH_DEPTH:
        stored = imagecodecs.avif_decode(data, index=image.tell())
        samples, metadata = _widened(stored, 12 if flags & _TWELVE_BITS else 10), metadata_of(image)
    else:
        samples, metadata = current_frame(image)
    return Picture(samples, replace(metadata, cicp=_code_points(data)))


def read_jpeg2000(image: Image.Image, file: BinaryIO) -> Picture:
    file.seek(0)
    data = file.read()
    codestream = data.index(_CODESTREAM)
    depth = data[codestream + _FIRST_COMPONENT] + 1
    if depth > _SIGNED:
        raise unsupported_samples("signed")
    if depth == 8 or image.mode in ("P", "PA"):
        samples, metadata = current_frame(image)
    else:  # Pillow shifts other depths to 8 bits, which leaves white short of 255
        samples, metadata = _widened(imagecodecs.jpeg2k_decode(data), depth), metadata_of(image)
    return Picture(samples, replace(metadata, icc_profile=_embedded_profile(data[:codestream])))


def _widened(samples: Samples, depth: int) -> Samples:
    if samples.dtype not in (np.uint8, np.uint16):
        raise unsupported_samples(str(samples.dtype))
    return rescale(samples, 2**depth - 1, np.iinfo(samples.dtype).max)


def _code_points(data: bytes) -> bytes | None:
    """The cICP of the decoded RGB. A wide-gamut or high-dynamic-range AVIF looks washed out without it."""
    start = data.find(b"colrnclx")
    if start < 0:
        return None
    primaries, transfer = struct.unpack_from(">HH", data, start + 8)
    is_srgb = primaries in _SRGB_PRIMARIES and transfer in _SRGB_TRANSFERS
    return None if is_srgb else bytes([primaries, transfer, 0, 1])


def _embedded_profile(boxes: bytes) -> bytes | None:
    """The ICC profile of a colour box: after the box's length and name come a method and two more bytes."""
    name = boxes.find(b"colr", 4)
    if name < 0 or boxes[name + 4] == 1:  # a colour space named by number
        return None
    return boxes[name + 7 : name - 4 + int.from_bytes(boxes[name - 4 : name])]
