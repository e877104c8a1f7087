"""The Zarr 3 codec "wpq". Zarr finds it through an entry point, so users need not import this module.

Each chunk is one ordinary wpq file. A last axis of 2 to 4, in a chunk of three axes or more, holds the channels. The
axis before the channels is the width, and all earlier ones are laid out downwards: a stack of planes is one tall image.
"""

import asyncio
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import wpq
from wpq.extras import require
from wpq.filters.document import to_document
from wpq.options import Options, check_names, whole_number

require("zarr", extra="zarr")

from zarr.abc.buffer import Buffer, NDBuffer  # noqa: E402
from zarr.abc.codec import ArrayBytesCodec  # noqa: E402
from zarr.registry import register_codec  # noqa: E402

if TYPE_CHECKING:
    from zarr.core.array_spec import ArraySpec

__all__ = ["WpqCodec"]


@dataclass(frozen=True)
class WpqCodec(ArrayBytesCodec):
    """An array-to-bytes codec for uint8 and uint16. The options are those of `wpq.encode`, and hold per chunk."""

    is_fixed_size = False

    configuration: dict[str, Any]

    def __init__(self, **options: Any) -> None:
        object.__setattr__(self, "configuration", _checked(options))

    def __hash__(self) -> int:
        return hash(json.dumps(self.configuration, sort_keys=True))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration") or {})

    def to_dict(self) -> dict[str, Any]:
        return {"name": "wpq", "configuration": dict(self.configuration)}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        _check_type(dtype.to_native_dtype())

    def evolve_from_array_spec(self, array_spec: "ArraySpec") -> Self:
        _check_type(array_spec.dtype.to_native_dtype())  # inside a shard, this is the only hook that Zarr calls
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: "ArraySpec") -> int:
        raise NotImplementedError("the size of a wpq file depends on its content")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: "ArraySpec") -> Buffer:
        shape = _image_shape(chunk_spec.shape)
        image = chunk_data.as_numpy_array().reshape(shape)
        data = await asyncio.to_thread(wpq.encode, image, max_pixels=shape[0] * shape[1], **self.configuration)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: "ArraySpec") -> NDBuffer:
        shape, dtype = _image_shape(chunk_spec.shape), chunk_spec.dtype.to_native_dtype()
        image = await asyncio.to_thread(
            wpq.decode, chunk_data.to_bytes(), max_pixels=shape[0] * shape[1], threads=self.configuration.get("threads")
        )
        if image.shape != shape or image.itemsize != dtype.itemsize:
            raise wpq.DecodeError(f"the chunk holds {image.dtype} of shape {image.shape}, not {dtype} of shape {shape}")
        chunk = image.reshape(chunk_spec.shape).astype(dtype, copy=False)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """The options as plain JSON that means the same on any machine, or the error that `wpq.encode` would raise."""
    check_names(options, "the wpq codec")
    if options.get("threads") is not None:
        whole_number("threads", options["threads"], 1)
    bank = Options(**{name: value for name, value in options.items() if name != "threads"}).filter
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
    return plain if bank is None or isinstance(bank, str) else plain | {"filter": to_document(bank)}


def _check_type(dtype: np.dtype[Any]) -> None:
    if dtype.kind != "u" or dtype.itemsize > 2:
        raise ValueError(f"the wpq codec holds uint8 or uint16, not {dtype}; scale the array to one of them")


def _image_shape(chunk: tuple[int, ...]) -> tuple[int, ...]:
    channels = chunk[-1:] if len(chunk) >= 3 and 2 <= chunk[-1] <= 4 else ()
    *rows, width = [side for side in chunk[: len(chunk) - len(channels)] if side > 1] or [1]
    return (math.prod(rows), width, *channels)


register_codec("wpq", WpqCodec)  # for a checkout or a frozen program, which has no entry points
