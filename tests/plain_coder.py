"""The range decoder and the vector operations in plain Python, for the slow twins of the exact tiles' kernels."""

import numpy as np


class Reader:
    def __init__(self, data):
        self.rest = iter(data[4:])
        self.range = 2**32 - 1
        self.code = min(int.from_bytes(data[:4].ljust(4, b"\0"), "big"), self.range - 1)

    def bit(self, probability):
        split = (self.range >> 16) * probability
        bit = int(self.code < split)
        self.code, self.range = (self.code, split) if bit else (self.code - split, self.range - split)
        while self.range < 2**24:
            self.code, self.range = 256 * self.code + next(self.rest, 0), 256 * self.range
        return bit

    def adaptive(self, contexts, key):
        probability, seen = contexts.get(key, (32768, 0))
        bit = self.bit(probability)
        probability += ((65520 if bit else 16) - probability) * (65536 // (seen + 2)) >> 16
        contexts[key] = probability, min(seen + 1, 126)
        return bit

    def numbers(self, count):
        contexts = {}
        return [self._number(contexts) for _ in range(count)]

    def _number(self, contexts):
        length, value = 0, 1
        while length < 29 and self.adaptive(contexts, length):
            length += 1
        for _ in range(length):
            value = 2 * value + self.bit(32768)
        return value - 1


def total(vector):
    while len(vector) > 1:
        vector = vector[: len(vector) // 2] + vector[len(vector) // 2 :]
    return vector[0]


def clamp(values, low, high):
    return np.minimum(np.where(values > low, values, low), high)
