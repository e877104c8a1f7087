"""Section 1: arithmetic, bands, bytes and the two ways to refuse a file."""

import struct

import numpy as np

f32 = np.float32


class Refused(Exception):
    """The file breaks a rule."""


class Unknown(Refused):
    """The file holds a value that is kept for later releases."""

    def __init__(self, what):
        super().__init__(f"unknown {what}: upgrade")


def refuse_if(condition, reason):
    if condition:
        raise Refused(reason)


def clamp(v, a, b):
    if isinstance(v, np.ndarray):
        return np.where(v > a, np.where(v < b, v, b), a)
    return (v if v < b else b) if v > a else a


def total(v):
    while len(v) > 1:
        v = v[: len(v) // 2] + v[len(v) // 2 :]
    return v[0]


def sigma(terms):
    """Σ along the first axis. Unlike `sum`, `accumulate` promises to add one term at a time."""
    return np.add.accumulate(np.asarray(terms), axis=0)[-1]


def bits(v):
    return np.asarray(v, f32).view(np.uint32).astype(np.int64)


def rank(v, entries):
    return sum(1 for entry in entries if entry <= v)


def child_shapes(h, w):
    return [((h + 1 - k // 2) // 2, (w + 1 - k % 2) // 2) for k in range(4)]


def is_low(path):
    return not any(path)


class Bytes:
    """Reads the fields of `data`, which is called `name` if it ends early."""

    def __init__(self, data, name):
        self.data, self.name, self.position = bytes(data), name, 0

    def take(self, count):
        refuse_if(self.position + count > len(self.data), f"{self.name} ends early")
        self.position += count
        return self.data[self.position - count : self.position]

    def rest(self):
        return self.take(len(self.data) - self.position)

    def byte(self):
        return self.take(1)[0]

    def unpack(self, layout):
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def varint(self, name, least, most):
        value = 0
        for place in range(5):
            byte = self.byte()
            value |= (byte & 127) << (7 * place)
            if byte < 128:
                refuse_if(byte == 0 and place > 0, "a varint ends in a zero byte")
                refuse_if(not least <= value <= most, f"{name} is out of range")
                return value
        raise Refused("a varint has more than 5 bytes")
