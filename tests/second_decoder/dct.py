"""Section 8: the passes of a DCT tile, its leaves and its result."""

import math
from collections import defaultdict

import numpy as np

from . import dct_choices as choices
from .conventions import Bytes, Unknown, clamp, f32
from .dct_blocks import Block, Leaf, inverse
from .dct_coefficients import LightModel, TrainedModel
from .dct_prediction import predict
from .stream import Stream

LIGHT, TRAINED = range(2)


def decode(payload, planes, height, width, step):
    source = Bytes(payload, "a DCT payload")
    model, quantisers = divmod(source.byte(), 2)
    if model > TRAINED:
        raise Unknown("DCT model")
    passes = read_passes(Stream(source.rest()), model, quantisers, planes, height, width)
    hints = np.zeros(((height + 1) // 2, (width + 1) // 2, 8), np.int64)
    if model == TRAINED:
        for row, column in np.ndindex(hints.shape[:2]):
            hints[row, column] = hints_at(passes, 2 * row, 2 * column)
    return passes[0].canvas[:, :height, :width] * step, hints


def read_passes(stream, model, quantisers, planes, height, width):
    canvas = np.zeros((planes, (height + 3) // 4 * 4, (width + 3) // 4 * 4), f32)
    passes = [Pass(stream, model, quantisers, canvas, luma=None)]
    if planes > 1:
        passes.append(Pass(stream, model, quantisers, canvas, luma=passes[0]))
    for each in passes:
        for y in range(0, height, 64):
            for x in range(0, width, 64):
                each.treat(Block(each, y, x, 64, 64), made_by=0)
    return passes


class Pass:
    def __init__(self, stream, model, quantisers, canvas, luma):
        self.stream, self.trained, self.quantisers, self.canvas = stream, model == TRAINED, quantisers, canvas
        self.chroma, self.luma = luma is not None, luma or self
        self.planes = range(1, len(canvas)) if self.chroma else [0]
        self.records = {}  # by position in the canvas, in fours of pixels
        self.tallies = defaultdict(list)
        self.coefficients = TrainedModel(stream) if self.trained else LightModel(stream)

    def treat(self, block, made_by):
        y, x, h, w = block.y, block.x, block.h, block.w
        _, height, width = self.canvas.shape
        if y >= height or x >= width:
            return
        split = 1 if y + h > height else 2 if x + w > width else choices.read_split(block, made_by)
        if split == 0:
            self.read_leaf(block)
            return
        part_h, part_w = h // 2 if split & 1 else h, w // 2 if split & 2 else w
        for part_y in range(y, y + h, part_h):
            for part_x in range(x, x + w, part_w):
                self.treat(Block(self, part_y, part_x, part_h, part_w), made_by=split)

    def read_leaf(self, block):
        leaf = Leaf(block.w, block.h, choices.read_mode(block), choices.read_quantiser(block))
        detail = block.pixels(0) - predict(block, 0, leaf.mode) if self.chroma else None
        for slot, plane in enumerate(self.planes):
            prediction = predict(block, plane, leaf.mode)
            if self.chroma:
                leaf.tint[slot] = choices.read_tint(block, leaf, slot, detail)
                prediction = prediction + detail * choices.gain(leaf.tint[slot])
            coefficients = self.coefficients.read(block, leaf, slot, prediction, detail)
            block.pixels(plane)[:] = clamp(prediction + inverse(coefficients), -(2**24), 2**24)
        for r in range(0, block.h, 4):
            for c in range(0, block.w, 4):
                self.records[(block.y + r) // 4, (block.x + c) // 4] = leaf


def hints_at(passes, y, x):
    def end(i, n):
        return 32 * (i % n == 0) - 32 * (i % n == n - 2)

    leaves = [each.records[y // 4, x // 4] for each in passes]
    hints = [0] * 8
    for first, leaf in zip((0, 3), leaves, strict=False):
        hints[first : first + 3] = end(y, leaf.h), end(x, leaf.w), 8 * (9 - leaf.size)
    grade, quantiser_class = divmod(leaves[0].quantiser, 4)
    hints[6:] = math.isqrt(36 * leaves[0].density), 8 * (grade - 6) + 8 * (quantiser_class != 0)
    return hints
