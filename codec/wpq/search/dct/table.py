"""Steps 1 and 2 of the paper for the DCT: transform every node of the full tree, and fill in its row of the R-D table.

Pruning needs nodes that do not depend on each other, so here a block is predicted from a cheap first reconstruction of
its neighbours. The original would flatter small blocks, whose real neighbours are noisy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wpq.bases.dct.canvas import Canvas, pixels_of
from wpq.bases.tile import SLOPE, Planes
from wpq.search.dct.estimates import mode_cost, quantiser_in, quick_cost, rate_and_distortion
from wpq.search.dct.forest import BOXES, NODES, node_of
from wpq.search.dct.job import Inputs, Job, job_of, source_of, weight_of
from wpq.transforms import dct
from wpq.transforms.prediction import borders_at, gather_borders
from wpq_bitstream.dct.blocks import (
    CELL,
    COLUMNS,
    HORIZONTAL,
    MOST_PLANES,
    PLANAR,
    ROOT,
    ROWS,
    VERTICAL,
    Block,
    cells_of,
    child_of,
    may_split,
    order,
    sheet,
)
from wpq_bitstream.dct.quantisers import step_ramp
from wpq_bitstream.dct.surroundings import direction_across
from wpq_bitstream.grids import Grid, Record, grid, moved
from wpq_bitstream.jit import inline, inner, kernel
from wpq_bitstream.vectors import clamp, convert, load, store, total, zeros

_ROUGH_SIDE = 8
# A cell's rank when its root is coded quarter by quarter: the bits of its row and its column, interleaved.
_SPREAD = np.array([int(f"{cell:b}", 4) for cell in range(ROOT // CELL)])


@kernel
def reconstruct_roughly(source: Planes, rough: Planes, work: Record) -> None:
    """Quantise fixed blocks with a dead zone. `rough` starts as a copy of the source, and keeps its ragged edge."""
    side, spectrum, stride = _ROUGH_SIDE, sheet(work.residual, 0), source.shape[2]
    for plane in range(len(source)):
        for y in range(0, work.height - side + 1, side):
            for x in range(0, work.width - side + 1, side):
                block = Block(x, y, side, side, 0, 0)
                dct.transform(spectrum, pixels_of(grid(source, stride), work, plane, block), block, work.scratch)
                mean = spectrum[0]
                for row in range(side):
                    lanes = load(spectrum, row, 0, 8)
                    levels = convert(clamp(lanes + clamp(lanes * 64, -0.4, 0.4), -(2**30), 2**30), np.int32)
                    store(spectrum, row, 0, convert(levels, np.float32))
                spectrum[0] = mean
                pixels = pixels_of(grid(rough, stride), work, plane, block)
                dct.inverse(pixels, spectrum, (side, side), (side, side), work.scratch)


@inline
def _rank(x: int, y: int) -> int:
    cells = ROOT // CELL - 1
    return (y // ROOT << 16) + (x // ROOT << 8) + 2 * _SPREAD[(y >> 2) & cells] + _SPREAD[(x >> 2) & cells]


@inner
def _gather_likely_borders(job: Job, rough: Grid, block: Block) -> None:
    """The borders that a block would have if all splits were into quarters."""
    work, (x, y, width, height, _, _) = job.layer.work, block
    above, left = (width if y else 0), (height if x else 0)
    if above and _rank(x + width, y - 1) < _rank(x, y):
        above = min(width + min(width, height), work.width - x)
    if left and _rank(x - 1, y + height) < _rank(x, y):
        left = min(height + min(width, height), work.height - y)
    for plane in range(work.chroma + work.planes):
        pixels = pixels_of(job.layer.planes if plane < work.chroma else rough, work, plane, block)
        gather_borders(borders_at(work.borders, plane), pixels, block, above, left)


@inner
def _sum_tensor(job: Job, block: Block) -> None:
    """Sum the block's gradients with their angles doubled, so that opposite ones agree. Children come first."""
    tensors, node = job.search.tensors, node_of(block) % NODES
    if block.width > CELL or block.height > CELL:
        split = ROWS if block.height > CELL else COLUMNS
        one, other = node_of(child_of(block, split, 0)) % NODES, node_of(child_of(block, split, 1)) % NODES
        tensors[node, 0], tensors[node, 1] = tensors[one, 0] + tensors[other, 0], tensors[one, 1] + tensors[other, 1]
        return
    pixels, cosines, sines = source_of(job, 0, block), zeros(np.float32, 4), zeros(np.float32, 4)
    for y in range(min(CELL, job.layer.work.height - block.y - 1)):
        falling = load(pixels, y + 1, 1, 4) - load(pixels, y, 0, 4)
        rising = load(pixels, y, 1, 4) - load(pixels, y + 1, 0, 4)
        cosines += falling * rising * 2
        sines += falling * falling - rising * rising
    tensors[node, 0], tensors[node, 1] = total(cosines), total(sines)


@inner
def _suggestion(job: Job, block: Block, index: int) -> int:
    """The index-th mode to try: planar, the block's own grain, what suited its halves, the axes."""
    if index == 0:
        return PLANAR
    if job.layer.work.chroma and index == 1:
        return np.int64(cells_of(job.layer.luma_cells, block)[block.height >> 3, block.width >> 3].mode)
    if index == 1:
        cosine, sine = job.search.tensors[node_of(block) % NODES]
        length = math.sqrt(cosine * cosine + sine * sine)
        across, down = (length + cosine, sine) if cosine > 0 else (sine, length - cosine)
        return direction_across(np.float32(across), np.float32(down)) if length > 1e-9 else PLANAR
    if index >= 6:
        return VERTICAL if index == 6 else HORIZONTAL
    split = ROWS if index < 4 else COLUMNS
    return job.search.modes[node_of(child_of(block, split, index & 1))] if may_split(block, split) else PLANAR


@inner
def _fill_node(job: Job, rough: Grid, block: Block, rates: Grid, distortions: Grid, quantisers: int) -> None:
    search, work = job.search, job.layer.work
    _gather_likely_borders(job, rough, block)
    luma, spectra = pixels_of(job.layer.planes, work, 0, block), grid(search.spectra, ROOT)
    trying, kept = spectra, moved(spectra, MOST_PLANES * ROOT, 0)
    least, tried, count = np.inf, 0, 0
    for index in range(8):
        mode = _suggestion(job, block, index)
        if not tried >> (mode & 63) & 1:
            tried, count = tried | 1 << (mode & 63), count + 1
            cost = mode_cost(job, luma, block, mode, trying) + (SLOPE * search.tune[3] if mode else 0)
            if cost < least:
                least, search.modes[node_of(block)], trying, kept = cost, mode, kept, trying
            if count == search.table_modes:
                break
    weight = weight_of(job, block)
    for slot in range(work.planes):
        least -= quick_cost(moved(kept, ROOT * slot, 0), block, weight, search.tune)
    for column in range(quantisers):
        rates[column], distortions[column] = search.tune[2 + 2 * work.chroma] + least / SLOPE, 0
        ramp = step_ramp(quantiser_in(search, column, weight), block)
        for slot in range(work.planes):
            rate, error = rate_and_distortion(moved(kept, ROOT * slot, 0), block, ramp, search.emphasis, search.tune)
            rates[column] += rate
            distortions[column] += weight * error


@kernel
def fill_table(
    canvas: Canvas, inputs: Inputs, rough: Planes, y: int, rate: NDArray[np.float64], distortion: NDArray[np.float64]
) -> None:
    """Fill the table of the row of roots at y. Nodes that may not be leaves are left as they are."""
    job, work, search, quantisers = job_of(canvas, inputs), canvas.work, inputs.search, rate.shape[1]
    for x in range(0, work.width, ROOT):
        ragged = x + ROOT > work.width or y + ROOT > work.height
        for local in range(NODES - 1, -1, -1):
            box, node = moved(grid(BOXES, 4), local, 0), x // ROOT * NODES + local
            block = Block(x + box[0], y + box[1], np.int64(box[2]), np.int64(box[3]), 0, 0)
            if block.x + block.width > work.width or block.y + block.height > work.height:
                continue
            if search.table_modes > 1 and not work.chroma:
                _sum_tensor(job, block)
            if ragged or search.shapes[order(block.height), order(block.width)]:
                rates, distortions = (
                    moved(grid(rate, quantisers), node, 0),
                    moved(grid(distortion, quantisers), node, 0),
                )
                _fill_node(job, grid(rough, rough.shape[2]), block, rates, distortions, quantisers)
            else:
                search.modes[node] = _suggestion(job, block, 2 if block.height > block.width else 4)
