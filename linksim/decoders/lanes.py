"""Moves blocks between their rows and the decoder's lanes, where a group of them is interleaved."""

import numpy as np

from linksim.decoders.layout import Layout
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, REGISTER_BYTES, Buffer, Vector, copy, each_chunk, loop, traced

TILE = 256  # variables that are transposed at a time, within L1


def _lanes(values: Buffer) -> int:
    return REGISTER_BYTES * 8 // (32 if values.element == F32 else values.element.width)


@traced
def _quantise(
    beliefs: Buffer, to: Vector, llr: Buffer, start: Vector, count: Vector, limit: Vector, steps: Vector
) -> None:
    for index, lanes in each_chunk(count, _lanes(beliefs)):
        value = llr.load(start + index, lanes).min(limit).max(-limit)
        beliefs.store(to + index, value if beliefs.element == F32 else (value * steps).nearest(beliefs.element))


@traced
def _zip(target: Buffer, to: Vector, source: Buffer, start: Vector, half: Vector) -> None:
    """A perfect shuffle. Done log2(rows) times, it transposes [rows, any]."""
    lanes = _lanes(source)
    with loop(0, half, lanes) as index:
        a, b = source.load(start + index, lanes), source.load(start + half + index, lanes)
        target.store(to + index * 2, a.shuffled(b, [lane // 2 + lane % 2 * lanes for lane in range(2 * lanes)]))


@traced
def _unzip(target: Buffer, to: Vector, source: Buffer, start: Vector, half: Vector) -> None:
    lanes = _lanes(source)
    with loop(0, half, lanes) as index:
        a, b = source.load(start + index * 2, lanes), source.load(start + index * 2 + lanes, lanes)
        target.store(to + index, a.shuffled(b, range(0, 2 * lanes, 2)))
        target.store(to + half + index, a.shuffled(b, range(1, 2 * lanes, 2)))


@traced
def _copy_vectors(target: Buffer, to: Vector, source: Buffer, start: Vector, count: Vector) -> None:
    """It may run over by less than a vector, which is faster than an exact copy for short columns."""
    with loop(0, count, _lanes(source)) as index:
        target.store(to + index, source.load(start + index, _lanes(source)))


@lean_kernel()
def load(
    pool: np.ndarray, flat: np.ndarray, tiles: np.ndarray, llr: np.ndarray, blocks: np.ndarray, layout: Layout,
    limit: float, steps: float,
) -> None:  # fmt: skip
    """Copy those rows of `llr` into the decoder's beliefs, clipped to `limit` and with `steps` in a unit."""
    variables, group, width = llr.shape[1], layout.group, layout.z * layout.group
    woven, size = pool if layout.z == 1 else flat, TILE * group
    if group == 1:
        _quantise(woven, 0, llr, blocks[0] * variables, variables, limit, steps)
    for start in range(0, variables if group > 1 else 0, TILE):
        for member, block in enumerate(blocks):
            _quantise(tiles, member * TILE, llr, block * variables + start, min(TILE, variables - start), limit, steps)
        side, rows = 0, group
        while rows > 2:
            _zip(tiles, size - side, tiles, side, size // 2)
            side, rows = size - side, rows // 2
        _zip(woven, start * group, tiles, side, size // 2)
    for column in range(len(layout.turn) if layout.z > 1 else 0):
        home, start, turn = column * layout.stride, column * width, layout.turn[column] * group
        _copy_vectors(pool, home, flat, start + turn, width - turn)
        _copy_vectors(pool, home + width - turn, flat, start, turn)
        _copy_vectors(pool, home + width, pool, home, layout.lanes)


@lean_kernel()
def unload(
    pool: np.ndarray, flat: np.ndarray, tiles: np.ndarray, beliefs: np.ndarray, blocks: np.ndarray, layout: Layout
) -> None:
    """The home slots go to those rows of `beliefs`."""
    variables, group, width = beliefs.shape[1], layout.group, layout.z * layout.group
    woven, size = pool if layout.z == 1 else flat, TILE * group
    for column in range(len(layout.turn) if layout.z > 1 else 0):
        home, start, turn = column * layout.stride, column * width, layout.turn[column] * group
        _copy_vectors(flat, start, pool, home + width - turn, turn)
        _copy_vectors(flat, start + turn, pool, home, width - turn)
    if group == 1:
        copy(beliefs, blocks[0] * variables, woven, 0, variables)
    for start in range(0, variables if group > 1 else 0, TILE):
        _unzip(tiles, 0, woven, start * group, size // 2)
        side, rows = 0, group
        while rows > 2:
            _unzip(tiles, size - side, tiles, side, size // 2)
            side, rows = size - side, rows // 2
        for member, block in enumerate(blocks):
            copy(beliefs, block * variables + start, tiles, side + member * TILE, min(TILE, variables - start))
