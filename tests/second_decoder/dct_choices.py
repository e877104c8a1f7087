"""Section 8: how splits, modes, quantisers and tints are chosen."""

import numpy as np

from . import networks
from .conventions import f32, sigma
from .dct_blocks import MISSING, mass, slant, traits


def choice(stream, weights):
    first, end = 0, len(weights)
    while end - first > 1:
        middle = (first + end) >> 1
        whole, upper = sum(weights[first:end]), sum(weights[middle:end])
        b = 0 if upper == 0 else 1 if upper == whole else stream.bit(max(65536 * upper // whole, 1))
        first, end = (middle, end) if b else (first, middle)
    return first


def without(weights, barred):
    return [0 if k in barred else weight for k, weight in enumerate(weights)]


def by_tally(block, name, n, anchors=(), barred=()):
    counts = block.its_pass.tallies[name]
    counts[:] = counts or [1] * n
    weights = list(counts)
    for anchor in anchors:
        weights[anchor] += sum(counts) >> 3
    chosen = choice(block.its_pass.stream, without(weights, barred))
    counts[chosen] += 4
    return chosen


def by_network(block, output, first, n, anchors=(), barred=()):
    logit = output[first : first + n].copy()
    for a, anchor in enumerate(anchors):
        for k in range(max(anchor - 2, 0), min(anchor + 3, n)):
            logit[k] += output[71 + 3 * a + abs(k - anchor)]
    weights = [round(2 ** (16 - int(min(v, 127)) / 8)) for v in (logit.max() - logit) * 8 + 0.5]
    return choice(block.its_pass.stream, without(weights, barred))


def read_split(block, made_by):
    """Under the trained model, this leaves the anchors, features and outputs with the block."""
    h, w = block.h, block.w
    barred = [1, 3] * (h == 4) + [2, 3] * (w == 4) + [3] * (w != h)
    block.anchors = [block.west.mode, block.north.mode, block.under.mode if block.its_pass.chroma else 0]
    if not block.its_pass.trained:
        return by_tally(block, ("split", h, w, (0 < block.west.h < h) + (0 < block.north.w < w)), 4, barred=barred)
    bins, strongest = edges(block)
    if not block.its_pass.chroma:
        block.anchors[2] = strongest
    block.features = [*bins, *block_features(block, made_by)]
    block.output = networks.run("dct.bin", 2 + block.its_pass.chroma, block.features)
    return by_network(block, block.output, 67, 4, barred=barred)


def read_mode(block):
    if block.its_pass.trained:
        return by_network(block, block.output, 0, 67, block.anchors)
    return by_tally(block, "mode", 67, block.anchors)


def block_features(block, s):
    """Features 32 to 63."""
    h, w = block.h, block.w
    around = [block.leaf(0, -1), block.leaf(h - 1, -1), block.leaf(-1, 0), block.leaf(-1, w - 1)]
    under = [block.luma(r * h // 4, c * w // 4) for r in (1, 3) for c in (1, 3) if block.its_pass.chroma]
    return [
        *(trait for anchor in block.anchors for trait in traits(anchor)),
        *(w, h),
        *(side for leaf in around for side in (leaf.w, leaf.h)),
        around[0].density + around[1].density,
        around[2].density + around[3].density,
        *(s & 1, s & 2),
        sum(64 // leaf.w for leaf in under),
        sum(64 // leaf.h for leaf in under),
        sum(leaf.density for leaf in under),
    ]


def edges(block):
    """The bins of the top and then of the left, and `strongest`."""
    bins, votes, voters = np.zeros((2, 16), f32), np.zeros(68, f32), []
    if block.has_top:
        voters += [(0, -2, c, 4 / block.w) for c in range(-1 if block.has_left else 1, block.w - 1)]
    if block.has_left:
        voters += [(1, r, -2, 4 / block.h) for r in range(-1 if block.has_top else 1, block.h - 1)]
    for side, r, c, share in voters:
        across, down = gradient(block, r, c)
        strength = (abs(across) + abs(down)) * share
        if strength > 0:
            m = 50 + nearest(down / across) if abs(across) >= abs(down) else 18 - nearest(across / down)
            votes[m] += strength
            bins[side, (m >> 2) & 15] += strength
    scores = votes[2:67] * 2 + (votes[1:66] + votes[3:68])
    return bins.ravel(), 2 + int(scores.argmax()) if scores.any() else 0


def gradient(block, row, column):
    def p(r, c):
        return block.p(block.its_pass.planes[0], row + r, column + c)

    falling, rising = p(1, 1) - p(-1, -1), p(-1, 1) - p(1, -1)
    return (p(0, 1) - p(0, -1)) * 2 + (falling + rising), (p(1, 0) - p(-1, 0)) * 2 + (falling - rising)


def nearest(v):
    wanted = int(v * 32 + 32.5) - 32
    return min(range(-16, 17), key=lambda k: abs(slant(k) - wanted))


def read_quantiser(block):
    if not block.its_pass.quantisers:
        return 24
    guides = [block.under] if block.its_pass.chroma else [block.west, block.north]
    e = next((leaf.quantiser for leaf in guides if leaf is not MISSING), 24)
    grade = by_tally(block, ("grade", e // 4), 9)
    return 4 * grade + by_tally(block, ("class", e % 4), 4)


def gain(t):
    return t / 32 + t * abs(t) / 256


def read_tint(block, leaf, slot, detail):
    tints = [block.west.tint[slot], block.north.tint[slot], 0]
    if not block.its_pass.trained:
        return by_tally(block, ("tint", slot), 31, [t + 15 for t in tints]) - 15
    Y, C = 0, 1 + slot
    moments = [moment(block, Y, Y), moment(block, Y, C), moment(block, C, C)]
    ratio = moments[1] / (abs(moments[0]) + 1 / 256)
    tints[2] = next((t for t in range(-15, 15) if ratio <= (gain(t) + gain(t + 1)) / 2), 15)
    features = [
        *(part for t in [*tints, leaf.tint[slot - 1] if slot else 0] for part in (max(t, 0), max(-t, 0))),
        *(np.sqrt(abs(m)) * 16 for m in moments),
        *(slot, mass(detail) / 16),
        *traits(leaf.mode),
        *[0] * 14,
        *block.features[32:],
    ]
    return by_network(block, networks.run("dct.bin", 4, features), 0, 31, [t + 15 for t in tints]) - 15


def moment(block, *planes):
    rim = [(-1, c) for c in range(block.w) if block.has_top] + [(r, -1) for r in range(block.h) if block.has_left]
    if not rim:
        return f32(0)
    a, b = (np.array([block.p(plane, r, c) for r, c in rim]) - block.p(plane, *rim[0]) for plane in planes)
    return (sigma(a * b) - sigma(a) * sigma(b) / len(rim)) / len(rim)
