"""Writes streams and files that no encoder would: any decisions, and any fields."""

import random
import struct
import zlib

from second_decoder.stream import Stream


class Writer(Stream):
    """A stream for the second decoder to read that makes its decisions up, and keeps the bytes that give them.

    Its first numbers are `numbers`. Other decisions are drawn: a flag is 1 with `flag_chance(context)`, and any other
    bit with `chance`. A chance of None stands for the decoder's own probability.
    """

    def __init__(self, seed=0, chance=0.5, numbers=(), flag_chance=None):
        self.random, self.chance, self.flag_chance = random.Random(seed), chance, flag_chance
        self.numbers, self.dictated = iter(numbers), []
        self.low, self.range, self.length = 0, 2**32 - 1, 4

    def bit(self, p):
        chance = p / 65536 if self.chance is None else self.chance
        b = self.dictated.pop(0) if self.dictated else int(self.random.random() < chance)
        split = (self.range >> 16) * p
        self.low, self.range = (self.low, split) if b else (self.low + split, self.range - split)
        while self.range < 2**24:
            self.low, self.range, self.length = 256 * self.low, 256 * self.range, self.length + 1
        return b

    def flag(self, context):
        if self.flag_chance and not self.dictated:
            self.dictated.append(int(self.random.random() < self.flag_chance(context)))
        return super().flag(context)

    def number(self, contexts):
        value = next(self.numbers, None)
        if value is not None:
            n = (value + 1).bit_length() - 1
            self.dictated = [1] * n + [0] * (n < len(contexts)) + [(value + 1) >> i & 1 for i in reversed(range(n))]
        return super().number(contexts)

    def written(self):
        return self.low.to_bytes(self.length, "big").rstrip(b"\0")


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def checksum(data):
    return struct.pack("<I", zlib.crc32(data))


def chunk(tag, body):
    return bytes([tag]) + varint(len(body)) + body


def bank_list(*values, count=None):
    """With `count`, a half list."""
    return bytes([len(values) if count is None else count]) + struct.pack(f"<{len(values)}f", *values)


def file_of(payloads, height=1, width=1, layout=0, precision=8, lossy=b"", chunks=b"", **replaced):
    """A file with good checksums. `payloads` are pairs of a kind and bytes; `replaced` gives fields as they are."""
    fields = {
        "magic": b"WPQ",
        "version": b"\1",
        "samples": bytes([16 * layout + precision - 1]),
        "sides": varint(width) + varint(height),
        "tile_size": b"\xff",
        "lossy_parameters": varint(len(lossy)) + lossy,
        "all_chunks": chunks + b"\0",
        "index": b"".join(bytes([kind]) + varint(len(payload)) for kind, payload in payloads),
    }
    header, body = b"".join((fields | replaced).values()), b"".join(payload for _, payload in payloads)
    if len(payloads) == 1:
        return header + checksum(header + body) + body
    header += b"".join(checksum(payload) for _, payload in payloads)
    return header + checksum(header) + body
