"""A filter bank as it travels in a .wpq file: one byte for its kind, then its lists of numbers."""

import struct
from enum import IntEnum

from wpq.filters.bank import CDF97, ConvolutionBank, DirectionalBank, FilterBank, LiftingBank, QuincunxBank
from wpq_bitstream.errors import DecodeError


class _Kind(IntEnum):
    CDF97 = 0
    LIFTING = 1
    SYMMETRIC = 2
    PERIODIC = 3
    QUINCUNX = 4
    DIRECTIONAL = 5


def write_bank(bank: FilterBank) -> bytes:
    """The bytes that stand for a bank."""
    match bank:
        case _ if bank == CDF97:
            return bytes([_Kind.CDF97])
        case LiftingBank(steps, scales, boundary):
            return bytes([_Kind.LIFTING]) + _whole(steps) + _whole(scales) + _whole(boundary)
        case ConvolutionBank(low, high, "symmetric"):
            return bytes([_Kind.SYMMETRIC]) + _half(low) + _half(high)
        case ConvolutionBank(low, high, "periodic"):
            return bytes([_Kind.PERIODIC]) + _whole(low) + _whole(high)
        case QuincunxBank(tangents):
            return bytes([_Kind.QUINCUNX]) + _whole(tangents)
        case DirectionalBank(horizontal, vertical):
            return bytes([_Kind.DIRECTIONAL]) + write_bank(horizontal) + write_bank(vertical)
    raise TypeError(f"{type(bank).__name__} is not a kind of bank that a file can hold")


def read_bank(payload: bytes, offset: int = 0) -> tuple[FilterBank, int]:
    """The bank that starts at `offset`, and the offset after it."""
    reader = _Reader(payload, offset)
    try:
        return reader.bank(), reader.offset
    except ValueError as error:
        raise DecodeError(f"bad filter bank: {error}") from None


def _whole(values: tuple[float, ...]) -> bytes:
    return struct.pack(f"<B{len(values)}f", len(values), *values)


def _half(values: tuple[float, ...]) -> bytes:
    first = values[: (len(values) + 1) // 2]
    return struct.pack(f"<B{len(first)}f", len(values), *first)


class _Reader:
    def __init__(self, data: bytes, offset: int) -> None:
        self.data = data
        self.offset = offset

    def bank(self, nested: bool = False) -> FilterBank:
        match kind := self._take(1)[0]:
            case _Kind.CDF97:
                return CDF97
            case _Kind.LIFTING:
                return LiftingBank(self._whole(), self._whole(), self._whole())
            case _Kind.SYMMETRIC:
                return ConvolutionBank(self._half(1.0), self._half(-1.0), "symmetric")
            case _Kind.PERIODIC:
                return ConvolutionBank(self._whole(), self._whole(), "periodic")
            case _Kind.QUINCUNX:
                return QuincunxBank(self._whole())
            case _Kind.DIRECTIONAL if nested:
                raise ValueError("a directional bank may not hold another")
            case _Kind.DIRECTIONAL:
                return DirectionalBank(self.bank(nested=True), self.bank(nested=True))  # type: ignore[arg-type]
        raise ValueError(f"kind {kind} is unknown to this release: upgrade wpq")

    def _take(self, count: int) -> bytes:
        self.offset += count
        if self.offset > len(self.data):
            raise ValueError("it is cut short")
        return self.data[self.offset - count : self.offset]

    def _numbers(self, count: int) -> tuple[float, ...]:
        return struct.unpack(f"<{count}f", self._take(4 * count))

    def _whole(self) -> tuple[float, ...]:
        return self._numbers(self._take(1)[0])

    def _half(self, sign_if_even: float) -> tuple[float, ...]:
        length = self._take(1)[0]
        first = self._numbers((length + 1) // 2)
        sign = 1.0 if length % 2 else sign_if_even
        return first + tuple(sign * value for value in reversed(first[: length // 2]))
