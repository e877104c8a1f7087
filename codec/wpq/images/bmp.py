"""What Pillow leaves out of BMP: the colour space on reading, and alpha on writing."""

import os
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import Image

from wpq.images.modes import current_frame
from wpq.images.picture import Picture, warn_of_loss
from wpq.images.tags import METRES_PER_INCH

_FILE_HEADER = 14  # a profile's offset counts from its end
# Of the bitmap's own header: its length, the kind of colour space, then the offset and length of a profile.
_VERSION_5 = struct.Struct("<I52x4s52xII4x")
_EMBEDDED, _LINKED = b"DEBM", b"KNIL"


def read_bmp(image: Image.Image, file: BinaryIO) -> Picture:
    samples, metadata = current_frame(image)
    return Picture(samples, replace(metadata, icc_profile=_profile(file)))


def write_transparent_bmp(picture: Picture, file: BinaryIO) -> None:
    """Pillow's BMP has an older header, under which readers ignore the fourth channel."""
    import imagecodecs

    per_metre = round(picture.metadata.dpi[0] / METRES_PER_INCH) if picture.metadata.dpi else None
    file.write(imagecodecs.bmp_encode(np.ascontiguousarray(picture.samples), ppm=per_metre))


def _profile(file: BinaryIO) -> bytes | None:
    file.seek(_FILE_HEADER)
    header_length, space, offset, length = _VERSION_5.unpack(file.read(_VERSION_5.size).ljust(_VERSION_5.size))
    if header_length < _VERSION_5.size or space not in (_EMBEDDED, _LINKED):
        return None
    if space == _LINKED:
        warn_of_loss("the BMP file's colour profile lies in another file, and is not kept")
        return None
    if _FILE_HEADER + offset + length > file.seek(0, os.SEEK_END):
        raise ValueError("the BMP file is truncated")
    file.seek(_FILE_HEADER + offset)
    return file.read(length) or None
