"""The bytes that open a packet tile, before its range-coded part."""

from typing import NamedTuple

from wpq.filters.bank import FilterBank
from wpq.filters.syntax import read_bank, write_bank
from wpq_bitstream.errors import DecodeError
from wpq_bitstream.packet_bands import GRADES

MODEL_IDENTIFIER = 1


class Header(NamedTuple):
    bank: FilterBank
    quiet: int  # segments below this grade of activity may be skipped: higher is quicker, and a little larger


def write_header(header: Header) -> bytes:
    return bytes([MODEL_IDENTIFIER, header.quiet]) + write_bank(header.bank)


def read_header(payload: bytes) -> tuple[Header, int]:
    """The header, and its length."""
    if len(payload) < 3:
        raise DecodeError("a packet tile ends inside its header")
    model, quiet = payload[:2]
    if model != MODEL_IDENTIFIER:
        raise DecodeError(f"a packet tile uses probability model {model}, which this release does not have")
    if quiet > GRADES:
        raise DecodeError(f"a packet tile's quiet grade must be at most {GRADES}, not {quiet}")
    bank, end = read_bank(payload, 2)
    return Header(bank, quiet), end
