"""Section 7: the level model."""

import numpy as np

from . import networks
from .conventions import clamp, f32, total

FIRST = [1, 2, 3, 4, 5, 7, 9, 13] + [2 ** (b - 4) + 1 for b in range(8, 28)]
EXTRA = [0, 0, 0, 0, 1, 1, 2, 2] + [b - 4 for b in range(8, 28)]


class Run:
    """One run of levels, by one network of one model file."""

    def __init__(self, stream, name, network):
        self.stream, self.name, self.network = stream, name, network
        self.state, self.matches, self.energies = 0, np.zeros(16, f32), np.zeros(16, f32)

    def assess(self, features, scale):
        output = networks.run(self.name, self.network, features)
        s, base, trust = np.array(features[:16], f32), output[:16], output[16:32]
        self.scale, self.clues = scale, s / (abs(s) * 0.5 + scale)
        self.tilt = total((base + trust * (self.matches / (self.energies + 4))) * self.clues)
        self.head = output[32 + 24 * (self.state & 1) :]

    def odds(self, x):
        i = int(clamp(x * 16 + 192.5, 0, 384))
        return self.stream.bit(round(65536 / (1 + 2 ** ((192 - i) / 16))))

    def read(self):
        """The level, its nominal value and its point."""
        head, tilt = self.head, self.tilt
        if not self.odds(head[self.state >> 1] + head[6] * abs(tilt)):
            return 0, f32(0), head[10] * tilt
        sign = 1 if self.odds(tilt) else -1
        bucket = 0
        while bucket < 27 and self.odds(head[12 + min(bucket, 10)] + head[7] * (sign * tilt)):
            bucket += 1
        level = sign * (FIRST[bucket] + self.stream.raw(EXTRA[bucket]))
        nominal = f32(2 * level - sign * (self.state & 1)) * 0.65625
        return level, nominal, nominal + sign * head[8 + (abs(level) > 1)] + head[11] * tilt

    def advance(self, level, nominal):
        outcome = nominal / (abs(nominal) * 0.5 + self.scale)
        self.matches = self.matches * (63 / 64) + self.clues * outcome + 2**-20
        self.energies = self.energies * (63 / 64) + self.clues * self.clues + 2**-20
        self.state = (self.state >> 1) ^ (5 * (self.state & 1)) ^ (2 * (level & 1))
