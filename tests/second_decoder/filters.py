"""Section 10: the analysis and synthesis filters of banks of kinds 1 to 3. Reals are f64."""

import numpy as np

from .conventions import refuse_if, sigma


class Sequence:
    def __init__(self, start, values):
        self.values = np.array(values, np.float64)
        self.start, self.end = start, start + len(values) - 1
        self.positions = range(self.start, self.end + 1)

    def __getitem__(self, n):
        return self.values[n - self.start] if n in self.positions else 0.0

    def __mul__(self, other):
        """Convolution."""
        values = np.zeros(len(self.values) + len(other.values) - 1)
        for i, value in enumerate(self.values):
            values[i : i + len(other.values)] += value * other.values
        return Sequence(self.start + other.start, values)


DELTA = Sequence(0, [1])


def sequence(start, end, value_at):
    return Sequence(start, [value_at(n) for n in range(start, end + 1)])


def reverse(a):
    return sequence(-a.end, -a.start, lambda n: a[-n])


def mirror(a, sign=1):
    return sequence(1 - a.end, 1 - a.start, lambda n: sign * (-a[1 - n] if n % 2 else a[1 - n]))


def down(a):
    return sequence((a.start + 1) // 2, a.end // 2, lambda n: a[2 * n])


def up(a):
    return sequence(2 * a.start, 2 * a.end, lambda n: 0 if n % 2 else a[n // 2])


def window(a, k):
    return sequence(-k, k, a.__getitem__)


def plus(a, b, sign=1):
    return sequence(min(a.start, b.start), max(a.end, b.end), lambda n: a[n] + sign * b[n])


def analysis_filters(low, high):
    h0 = Sequence(-((len(low) - 1) // 2), low)
    return h0, Sequence(1 - len(high) // 2, high) if len(high) else mirror(h0)


def lifting_taps(steps, scales):
    p = q = DELTA
    for s in steps:
        p, q = plus(q, Sequence(-1, [s, 0, s]) * p), p
    return p.values * float(scales[0]), q.values * float(scales[1])


def synthesis_filters(h0, h1):
    Z = down(mirror(h1) * reverse(h0))
    refuse_if(not Z.values.any(), "a bank's Z is all 0")
    c = Z.start + int(abs(Z.values).argmax())
    y = reciprocal(Sequence(Z.start - c, Z.values / Z[c]))
    u = Sequence(y.start - c, y.values / Z[c])
    g0, g1 = up(u) * mirror(h1), up(u) * mirror(h0, sign=-1)
    for f in h0, h1, g0, g1:
        refuse_if(not 0.25 <= sigma(f.values * f.values) <= 4, "a filter's energy is out of range")
    return g0, g1


def reciprocal(m):
    """Steps 2 to 5."""
    r = sequence(m.start, m.end, lambda n: m[n] if n else 0)
    y = window(DELTA, 32)
    for _ in range(128):
        y = window(plus(DELTA, r * y, sign=-1), 32)
    y = window(y, max((abs(n) for n in y.positions if abs(y[n]) > 2**-22), default=0))
    error = window(plus(m * y, DELTA, sign=-1), 64)
    refuse_if(not all(abs(error.values) <= 2**-16), "a bank has no inverse that is short enough")
    return y
