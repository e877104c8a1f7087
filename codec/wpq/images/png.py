"""PNG through libpng, which keeps all 16 bits and expands palettes, low depths and colour keys.

The chunks around the pixels are handled here: libpng's binding passes none on, and Pillow skips cICP and refuses
large profiles.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from wpq.images.picture import Picture, Request, check_square_pixels, warn_of_dropped
from wpq.images.tags import METRES_PER_INCH, exif_bytes, raw_profile, usable_dpi
from wpq.metadata import MAX_METADATA_BYTES, PNG_UNIT, Metadata

_SIGNATURE_END, _HEADER_END = 8, 33
_XMP_KEYWORD = "XML:com.adobe.xmp"
_DEFLATE_LEVEL = 3  # twice as fast as zlib's default, and about as small on photographs


def read_png(file: BinaryIO, request: Request) -> Picture | None:
    """The picture, or None for an animation, whose frames Pillow has to compose."""
    request.check_size(*struct.unpack(">16xII", file.read(24)))
    file.seek(0)
    data = file.read()
    chunks = [(kind, bytes(body)) for kind, body in _chunks(data) if kind not in (b"IDAT", b"fdAT")]
    if b"acTL" in dict(chunks):
        return None
    request.pick_frame(1)
    return Picture(imagecodecs.png_decode(data), _metadata(chunks))


def write_png(picture: Picture, file: BinaryIO) -> None:
    data = memoryview(imagecodecs.png_encode(np.ascontiguousarray(picture.samples), level=_DEFLATE_LEVEL))
    file.write(data[:_HEADER_END])
    for kind, body in _metadata_chunks(picture.metadata):
        file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    file.write(data[_HEADER_END:])


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    view, start, kind = memoryview(data), _SIGNATURE_END, b""
    while kind != b"IEND":
        end = start + 8 + int.from_bytes(view[start : start + 4])
        if end + 4 > len(data):
            raise ValueError("the PNG file is truncated")
        kind = bytes(view[start + 4 : start + 8])
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise ValueError(f"the PNG file is damaged: its {kind.decode('latin-1')} chunk fails its checksum")
        yield kind, view[start + 8 : end]
        start = end + 4


def _metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    texts = dict(_text(kind, body) for kind, body in chunks if kind in (b"tEXt", b"zTXt", b"iTXt"))
    profiles = {
        name: raw_profile(texts.pop(f"Raw profile type {name}", b"").decode("latin-1"))
        for name in ("exif", "APP1", "xmp", "icc")
    }
    fields: dict[str, Any] = {
        "exif": exif_bytes(profiles["exif"] or profiles["APP1"]),
        "xmp": texts.pop(_XMP_KEYWORD, None) or profiles["xmp"],
        "icc_profile": profiles["icc"],
    }
    for kind, body in chunks:
        fields |= _fields(kind, body)
    if keywords := [name for name in texts if name != "Software" and not name.startswith(("date:", "exif:"))]:
        warn_of_dropped(f"the PNG file's text ({', '.join(keywords)})")
    return Metadata(**fields)


def _fields(kind: bytes, body: bytes) -> dict[str, Any]:
    """What one chunk adds to the metadata."""
    match kind, len(body):
        case b"iCCP", _:
            return {"icc_profile": _inflate(body.partition(b"\0")[2][1:]) or None}
        case b"eXIf", _:
            return {"exif": exif_bytes(body)}
        case b"gAMA", 4:
            return {"gamma": int.from_bytes(body) / PNG_UNIT or None}
        case b"cHRM", 32:
            return {"chromaticity": tuple(value / PNG_UNIT for value in struct.unpack(">8I", body))}
        case b"sRGB", 1 if body[0] <= 3:
            return {"srgb": body[0]}
        case b"cICP", 4:
            return {"cicp": body}
        case b"pHYs", 9:
            across, down, per_metre = struct.unpack(">II?", body)
            if per_metre:
                return {"dpi": usable_dpi((across * METRES_PER_INCH, down * METRES_PER_INCH))}
            check_square_pixels(across, down)
        case b"mDCV" | b"cLLI", _:
            warn_of_dropped(f"the PNG file's {kind.decode()} chunk")
    return {}


def _text(kind: bytes, body: bytes) -> tuple[str, bytes]:
    keyword, _, rest = body.partition(b"\0")
    if kind == b"zTXt":
        rest = _inflate(rest[1:])
    elif kind == b"iTXt":
        compressed, text = rest.startswith(b"\1"), rest[2:].split(b"\0", 2)[-1]
        rest = _inflate(text) if compressed else text
    return keyword.decode("latin-1"), rest


def _inflate(data: bytes) -> bytes:
    inflated = zlib.decompressobj().decompress(data, MAX_METADATA_BYTES + 1)
    if len(inflated) > MAX_METADATA_BYTES:
        raise ValueError(f"a chunk of the PNG file is over the limit of {MAX_METADATA_BYTES:,} bytes of metadata")
    return inflated


def _metadata_chunks(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.cicp:
        yield b"cICP", metadata.cicp
    if metadata.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile)
    elif metadata.srgb is not None:  # PNG allows only one of the two
        yield b"sRGB", bytes([metadata.srgb])
    if metadata.gamma:
        yield b"gAMA", struct.pack(">I", round(metadata.gamma * PNG_UNIT))
    if metadata.chromaticity:
        yield b"cHRM", struct.pack(">8I", *(round(value * PNG_UNIT) for value in metadata.chromaticity))
    if metadata.dpi:
        yield b"pHYs", struct.pack(">II?", *(round(value / METRES_PER_INCH) for value in metadata.dpi), True)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD.encode() + bytes(5) + metadata.xmp
