"""A slow twin of the lossless decoder, in the words and the order of the format's text. It takes valid tiles only."""

import re
from collections import defaultdict
from itertools import accumulate

import numpy as np

from plain_coder import Reader, clamp, total

f32 = np.float32

LISTS = {
    "S": """(-1,0,A) (0,-1,D) (-1,1,A) (-1,0,D) (0,-1,A) (-1,-1,D) (-1,1,D) (-1,-1,A) (-1,2,A) (-1,-2,D) (-1,2,D)
        (-2,0,D) (0,-2,A) (-2,-1,D) (-2,1,D) (-1,-2,A) (-1,3,A) (-2,-2,D) (-2,2,D) (-2,-2,A) (-2,3,A) (-3,0,D)
        (0,-3,A)""",
    "T": "(-1,0,A) (0,-1,D) (-1,1,A) (0,0,A) (0,1,A) (1,0,D) (0,-1,A) (-1,0,D) (1,1,A) (1,0,A) (-1,1,D)",
    "U": """(-1,0,E) (0,-1,E) (-1,-1,E) (-1,1,E) (-2,0,E) (0,-2,E) (-2,-1,E) (-2,1,E) (-1,-2,E) (-1,2,E) (-2,-2,E)
        (-2,2,E) (-3,0,E) (0,-3,E) (-1,3,E) (-1,-3,E)""",
    "V": "(0,0,E) (-1,0,E) (0,-1,E) (0,1,E) (1,0,E)",
}
REGRESSORS = ["S23 U8", "T'11 S15 U4 V'1", "T'7 T''7 S11 U4 V'1 V''1"]
WITNESSES = ["U16", "U11 V'5", "U10 V'5 V''1"]


def taps(recipe):
    return [
        (len(primes), int(row), int(column), field)
        for name, primes, count in re.findall(r"(\w)('*)(\d+)", recipe)
        for row, column, field in re.findall(r"(-?\d),(-?\d),(\w)", LISTS[name])[: int(count)]
    ]


def unfold(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def decode(payload, shape):
    reader = Reader(payload)
    pace, (bank,) = reader.numbers(5), reader.numbers(1)
    channels = []
    for _ in range(shape[2]):
        stride, count = reader.numbers(2)
        levels = list(accumulate(accumulate(map(unfold, reader.numbers(count))))) or range(65536)
        channels.append((stride + 1) * np.array(levels))

    def planes_of(node, smooth):
        if isinstance(node, tuple):
            return Band(reader, (shape[2], *node), smooth, pace).read()
        children = [planes_of(child, smooth and number == 0) for number, child in enumerate(node)]
        return merge_planes(children, bank)

    planes = planes_of(read_tree(reader, *shape[:2], 0), True)
    return np.dstack([levels[plane] for levels, plane in zip(channels, planes, strict=True)])


def read_tree(reader, height, width, depth):
    if depth < 4 and min(height, width) >= 2 and reader.numbers(1)[0]:
        return [read_tree(reader, (height + 1 - c // 2) // 2, (width + 1 - c % 2) // 2, depth + 1) for c in range(4)]
    return height, width


def merge_planes(children, bank):
    def rows(low, high):
        return np.array(
            [[merge(*pair, bank) for pair in zip(*planes, strict=True)] for planes in zip(low, high, strict=True)]
        )

    low, high = (rows(children[c].mT, children[c + 2].mT).mT for c in range(2))
    return rows(low, high)


def merge(low, high, bank):
    def at(half, n):
        return half[min(max(n, 0), len(half) - 1)]

    if bank == 1:
        low = [value - ((at(high, n - 1) + at(high, n) + 2) >> 2) for n, value in enumerate(low)]
        high = [value - ((1 - at(low, n) - at(low, n + 1)) >> 1) for n, value in enumerate(high)]
    else:
        if bank == 2:
            high = [value - ((at(low, n - 1) - at(low, n + 1) + 2) >> 2) for n, value in enumerate(high)]
        low = [value - (at(high, n) >> 1) for n, value in enumerate(low)]
        high = [value + low[n] for n, value in enumerate(high)]
    return [(high if n % 2 else low)[n // 2] for n in range(len(low) + len(high))]


class Band:
    def __init__(self, reader, shape, smooth, pace):
        self.reader, self.smooth = reader, smooth
        self.cell, self.iterations, self.period, self.kept, self.borrowed = pace
        self.samples, self.history, self.factors = np.zeros(shape, int), {}, defaultdict(lambda: 1.0)

    def read(self):
        for self.plane, samples in enumerate(self.samples):  # noqa: B020
            start, span = self.reader.numbers(2)
            self.low, self.high = unfold(start), unfold(start) + span
            samples[:] = self.low
            if span:
                self.read_plane(*samples.shape)
        return self.samples

    def read_plane(self, height, width):
        self.regressors, self.witnesses = (taps(table[min(self.plane, 2)]) for table in (REGRESSORS, WITNESSES))
        prior = dict(zip(taps("S3 T'4"), [0.75, -0.25, 0.125, -0.75, 0.25, -0.125, 1], strict=True))
        prior = prior if self.smooth else {(1, 0, 0, "A"): 1}
        self.prior = f32([prior.get(tap, 0) for tap in self.regressors] + [0])
        self.weights, self.moments = defaultdict(lambda: self.prior), defaultdict(lambda: np.zeros((32, 32), f32))
        self.shares = [np.full(32, 1 / 256, f32), np.full(16, 1 / 16, f32)]
        for y in range(height):
            learns = y < 8 or y % self.period == 0
            for column, start in enumerate(range(0, width, self.cell)):
                if learns:
                    self.refit(column)
                for x in range(start, min(start + self.cell, width)):
                    self.read_sample(y, x, column, learns)

    def refit(self, c):
        sides = self.moments[c - 1] + self.moments[c + 1]
        moments = self.moments[c] = sides * (self.borrowed / 64) + self.moments[c] * (self.kept / 64) + 2.0**-40

        def times(vector):
            sums = [vector * 4, np.zeros(32, f32)]
            for i in range(32):
                sums[i % 2] += moments[i] * vector[i]
            return sums[0] + sums[1]

        fit = (self.weights[c - 1] + self.weights[c]) * 0.5
        direction = residual = (moments[31] + self.prior * 4) - times(fit)
        energy = total(residual * residual)
        for _ in range(self.iterations):
            if energy > 2.0**-20:
                image = times(direction)
                length = energy / total(direction * image)
                fit, residual = fit + direction * length, residual - image * length
                previous, energy = energy, total(residual * residual)
                direction = residual + direction * (energy / previous)
        self.weights[c] = clamp(fit, -8, 8)

    def read_sample(self, y, x, column, learns):
        def tap(back, row, across, field):
            return self.history.get((self.plane - back, y + row, x + across, field), 0) if back <= self.plane else 0

        left, above = self.neighbours(y, x)
        regressors = f32([tap(*each) for each in self.regressors] + [0])
        mean = float(min(max(left + float(total(regressors * self.weights[column])), self.low), self.high))
        parts = abs(regressors) * self.shares[0], abs(f32([tap(*each) for each in self.witnesses])) * self.shares[1]
        scale = total(parts[0]) + total(parts[1]) + f32(1 / 8) if x or y else f32(self.high - self.low)
        steps = tap(1, 0, 0, "A"), tap(1, 0, 0, "D")
        pattern = (
            [tap(*each) == 0 for each in taps("S3")] + [left == above] + [self.plane > 0 and s == 0 for s in steps]
        )
        previous = int(self.samples[self.plane - 1, y, x]) if self.plane >= 1 else 0
        hue = previous - int(self.samples[self.plane - 2, y, x]) if self.plane >= 2 else 0
        cuts = Cuts(self, mean, scale, [left + int(steps[0]), above + int(steps[1])], (tuple(pattern), previous, hue))
        sample = self.samples[self.plane, y, x] = cuts.read()

        for field, value in zip("ADE", (sample - left, sample - above, sample - mean), strict=True):
            self.history[self.plane, y, x, field] = f32(value)
        if learns:
            step = f32(1 / 128) * min(abs(f32(sample - mean)) / scale - 1, f32(8)) / scale
            self.shares = [clamp(old + part * step, 2.0**-14, 4) for old, part in zip(self.shares, parts, strict=True)]
            weighted = regressors * (1 / ((scale + 0.25) * (scale + 0.25)))
            self.moments[column] += np.outer(f32([*regressors[:31], sample - left]), weighted)

    def neighbours(self, y, x):
        if not self.smooth:
            return 0, 0
        if x == y == 0:
            return ((self.low + self.high) >> 1,) * 2
        left, above = int(self.samples[self.plane, y, x - 1]), int(self.samples[self.plane, y - 1, x])
        return left if x else above, above if y else left


class Cuts:
    def __init__(self, band, mean, scale, likes, context):
        self.band, self.mean, self.scale, self.likes, self.context = band, mean, float(scale), likes, context
        self.low, self.high = band.low, band.high
        self.size = min((int(scale.view(np.int32)) >> 22) - 248, 17)

    def tail(self, cut):
        t = (cut + 0.5 - self.mean) * (0.1875 / self.scale)
        g = 1 + abs(t)
        for _ in range(3):
            g *= g
        return (1 if t >= 0 else g) / (1 + g)

    def decide(self, cut, stage, kind, way, at, over, under):
        (pattern, previous, hue), factors = self.context, self.band.factors
        sides = tuple((self.low <= like <= self.high) + (cut < like <= self.high) for like in self.likes)
        keys = [
            ("curve", stage, self.size),
            ("repeat", kind, sides, pattern),
            ("value", self.band.plane, way, way < 3 and at & 255),
            ("hue", self.band.plane, way, way < 3 and (hue & 63, (at - previous) & 63)),
        ]
        over *= (factors[keys[0]] * factors[keys[1]]) * (factors[keys[2]] * factors[keys[3]])
        chance = min(max(over / (over + under), 2**-16), 1 - 2**-16)
        bit = self.band.reader.bit(int(chance * 65536))
        for key, rate in zip(keys, (1 / 64, 1 / 24, 1 / 80, 1 / 24), strict=True):
            factors[key] *= 1 + rate * (bit - chance)
        return bit

    def read(self):
        cut = min(self.low + int(self.mean - self.low), self.high - 1)
        beyond = self.tail(cut)
        up = self.decide(cut, min(int((self.mean - cut) * 4), 3), 0, 0, cut, beyond, 1 - beyond)
        if up:
            sign, self.low, near = 1, cut + 1, beyond
        else:
            sign, self.low, self.high, near = -1, -cut, -self.low, 1 - beyond
            self.mean, self.likes = -self.mean, [-like for like in self.likes]
        far, reach, cuts, bounded = 0.0, 1 + int(self.scale), 0, False
        while self.low < self.high:
            cut = (self.low + self.high) >> 1
            cut = cut if bounded else min(cut, self.low + reach - 1)
            beyond, stage = self.tail(cut), 11 if bounded else min(4 + cuts, 10)
            kind, way = 1 + (cut > self.low) + 2 * (cuts > 0), 3 if cut > self.low else 1 + up
            if self.decide(cut, stage, kind, way, cut * sign, beyond - far, near - beyond):
                self.low, near = cut + 1, beyond
            else:
                self.high, far, bounded = cut, beyond, True
            cuts += 1
            reach = min(2 * reach, self.high - self.low) if cuts >= 3 else reach
        return self.low * sign
