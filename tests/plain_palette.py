"""A slow twin of the palette decoder, in the words and the order of the format's text. It takes valid tiles only."""

from collections import defaultdict

import numpy as np

from plain_coder import Reader, clamp, total

f32 = np.float32
SEED, OFFER = 0x9E3779B9, 0x7F4A7C15


def decode(payload, shape, bit_depth):
    height, width, channels = shape
    form = payload[0]
    if form == 0:
        return np.broadcast_to(np.frombuffer(payload[1:], f"<u{bit_depth // 8}"), shape)
    if form == 1:
        colours = Picture(Reader(payload[1:]), height, width, channels, bit_depth).read()
    else:
        reader, depth = Reader(payload[2:]), payload[1].bit_length()
        palette = Picture(reader, 1, payload[1] + 1, channels, bit_depth).read()
        indices = (
            Picture(reader, height, width, 1, depth).read() if form == 2 else shuffled(reader, height * width, depth)
        )
        colours = [palette[index] for index in indices]
    return np.reshape([[colour >> 16 * k & 65535 for k in range(channels)] for colour in colours], shape)


def shuffled(reader, count, depth):
    counts = defaultdict(lambda: [0, 0])
    for _ in range(count):
        bits = ""
        for _ in range(depth):
            bits += str(counted(reader, counts[bits]))
        yield int(bits, 2)


def counted(reader, counts):
    bit = reader.bit(max(65536 * (counts[1] + 1) // (sum(counts) + 2), 1))
    counts[bit] += 1
    return bit


def mix(digest, *values):
    for value in values:
        digest = (digest ^ value) * 0x9E3779B97F4A7C15 % 2**64 >> 32
    return digest


def coarse(d):
    return -1 - coarse(-1 - d) if d < 0 else d if d < 4 else 2 + coarse(d >> 1)


class Mixer:
    def __init__(self, reader, slots):
        self.reader, self.slots, self.counts = reader, slots, defaultdict(lambda: [0, 0])
        self.weights = defaultdict(lambda: f32([[1 / 8] * 8, [1 / 32] * 8]))

    def read(self, chosen, hashes):
        pairs = [self.counts[lane, digest * self.slots >> 32] for lane, digest in enumerate(hashes)]
        odds = f32([np.diff((f32(pairs) + prior).view(np.int32))[:, 0] for prior in (1 / 2, 1 / 32)]) * 2.0**-23
        x = float(total(odds[0] * self.weights[chosen][0] + odds[1] * self.weights[chosen][1]))
        g = 1 + abs(x) / 32
        for _ in range(5):
            g *= g
        chance = (g if x > 0 else 1) / (1 + g)
        bit = self.reader.bit(min(max(int(chance * 65536), 1), 65535))
        self.weights[chosen] = clamp(self.weights[chosen] + odds * f32((bit - chance) / 512), -8, 8)
        for pair in pairs:
            pair[bit] += 1
            if pair[bit] > 1023:
                pair[:] = pair[0] >> 1, pair[1] >> 1
        return bit


class Picture:
    def __init__(self, reader, height, width, channels, depth):
        self.reader, self.height, self.width, self.channels, self.depth = reader, height, width, channels, depth
        self.mixer, self.size = Mixer(reader, min(32 * height * width, 2**19)), min(2 * height * width, 2**18)
        self.colours, self.column_hashes, self.memories = {}, defaultdict(int), defaultdict(lambda: (0, 0, 0))
        self.distance, self.streak, self.row_hash, self.unanimous = 1, 0, 0, [0, 0]

    def read(self):
        row_contexts, repeats = {}, 0
        for y in range(self.height):
            repeats = (2 * repeats + self.reader.adaptive(row_contexts, repeats)) & 255
            for x in range(self.width):
                self.position = (y + 3) * (self.width + 6) + x + 3
                self.colours[self.position] = self.at(-1, 0) if repeats & 1 else self.read_pixel(x)
        return list(self.colours.values())

    def at(self, row, column):
        return self.colours.get(self.position + row * (self.width + 6) + column, 0)

    def hashes(self, x):
        at, left = self.at, mix(SEED, self.at(0, -1))
        two = mix(left, at(-1, 0))
        four = mix(two, at(-1, -1), at(-1, 1))
        sides = mix(left, at(-1, -2), at(-1, 2), at(0, -3))
        twelve = mix(four, at(0, -2), at(-2, 0), at(-2, -1), at(-2, 1), at(-3, 0), sides)
        window = mix(left, *(self.column_hashes[x + step] for step in range(-2, 3)))
        return [window, twelve, mix(left, self.row_hash), four, mix(left, at(0, -2), at(0, -3)), two]

    def read_pixel(self, x):
        hashes = self.hashes(x)
        keys = [(shape, digest * self.size >> 32) for shape, digest in enumerate(hashes)]
        guesses = [(self.at(0, -self.distance), 1 + (self.streak > 2) + (self.streak > 31))]
        for key, digest in zip(keys, hashes, strict=True):
            position, check, trust = self.memories[key]
            guesses.append((self.colours.get(position, 0), trust if check == digest & 65535 else 0))
        guesses += [(self.at(0, -1), 3), (self.at(-1, 0), 3)]
        colour = self.offer(guesses, hashes)

        hits = [trust > 0 and guess == colour for guess, trust in guesses]
        self.streak = self.streak + 1 if hits[0] else 0
        if not hits[0] and any(hits[1:7]):
            self.distance = self.position - self.memories[keys[hits.index(True) - 1]][0]
        for s, key in enumerate(keys):
            self.memories[key] = self.position, hashes[s] & 65535, min(guesses[1 + s][1] + 1, 3) if hits[1 + s] else 1
        self.row_hash = (2 * self.row_hash + mix(SEED, colour)) % 2**32
        self.column_hashes[x] = (16 * self.column_hashes[x] + mix(SEED, colour)) % 2**32
        return colour

    def offer(self, guesses, hashes):
        refused, trusts = SEED, [trust for _, trust in guesses]
        for offers, g in enumerate(list(dict.fromkeys(guess for guess, trust in guesses if trust))[:5]):
            backers = [j for j, (guess, trust) in enumerate(guesses) if trust and guess == g]
            support, backing = 8 * sum(2**j for j in backers) + offers, sum(trusts[j] * 4**j for j in backers)
            places = (0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, 2), (-2, 1)
            likeness = sum(128 >> n for n, place in enumerate(places) if self.at(*place) == g)
            contexts = [
                mix(OFFER, v) for v in (4 * support + trusts[0], 8 * backing + offers, 64 * likeness + support % 64)
            ]
            contexts += [mix(OFFER, g, v) for v in (refused, hashes[5], hashes[3], hashes[1], hashes[0])]
            chosen = 4 * min(offers, 3) + (trusts[1] > 0) + 2 * (trusts[0] == 3)
            if counted(self.reader, self.unanimous) if backing == 4**9 - 1 else self.mixer.read(chosen, contexts):
                return g
            refused = mix(refused, g)
        return self.spell(refused)

    def spell(self, refused):
        colour = previous = sharp_error = smooth_error = 0
        for k in range(self.channels):
            left, above, corner, ahead = (self.at(*p) >> 16 * k & 65535 for p in ((0, -1), (-1, 0), (-1, -1), (-1, 1)))
            sharp, smooth = (
                sorted([left, above, left + above - corner])[1],
                (3 * (left + above) + corner + ahead + 4) >> 3,
            )
            activity = coarse(abs(left - corner) + abs(above - corner) + abs(above - ahead)) >> 1
            value = 0
            for place in reversed(range(self.depth)):
                cut, stage = value + 2**place, mix(SEED, k, place)
                known = mix(stage, cut, colour)
                contexts = [
                    mix(stage, coarse(sharp + sharp_error - cut), 256 * coarse(abs(sharp_error)) + (activity >> 1)),
                    mix(stage, coarse(smooth + smooth_error - cut), activity),
                    mix(stage, *(coarse(near - cut) >> 1 for near in (left, above, ahead))),
                    mix(stage, cut, previous),
                    known,
                    *(mix(known, v) for v in (self.at(0, -1), self.at(-1, 0), refused)),
                ]
                value = cut if self.mixer.read(16 + 4 * k + min(place >> 1, 3), contexts) else value
            colour |= value << 16 * k
            previous, sharp_error, smooth_error = value, value - sharp, value - smooth
        return colour
