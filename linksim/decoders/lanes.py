"""Moves blocks between their rows and the decoder's lanes, where a group of them is interleaved."""

from collections.abc import Iterator

import numpy as np

from linksim.decoders.layout import Layout
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, REGISTER_BYTES, Buffer, Vector, copy, each_chunk, fold, loop, switch, traced

TILE = 256  # variables that are transposed at a time, within L1
_SEGMENTS = REGISTER_BYTES // 16  # of a register. Shuffles are cheap only within one


def _lanes(values: Buffer) -> int:
    return REGISTER_BYTES * 8 // (32 if values.element == F32 else values.element.width)


@traced
def _quantise(
    beliefs: Buffer, to: Vector, llr: Buffer, start: Vector, count: Vector, limit: Vector, steps: Vector
) -> None:
    for index, lanes in each_chunk(count, _lanes(beliefs)):
        # A row is read a tile at a time, which is too short for the hardware's own prefetch.
        for line in range(0, lanes if lanes > 1 else 0, 16):
            llr.prefetch(start + index + TILE + line)
        value = llr.load(start + index, lanes)
        if beliefs.element == F32:
            beliefs.store(to + index, value.min(limit).max(-limit))
        else:  # the upper limit is cheaper on the narrow integers
            top = (limit * steps).nearest(beliefs.element)
            beliefs.store(to + index, (value.max(-limit) * steps).nearest(beliefs.element).min(top))


def _zipped(rows: list[Vector], times: int, size: int) -> list[Vector]:
    """Apply perfect shuffles to each segment of `size` lanes, taken over all rows.

    log2(rows) of them transpose [rows, size], and log2(size) more bring that back.
    """
    lanes, half = rows[0].lanes, len(rows) // 2
    low = [lane - lane % size + lane % size // 2 + lane % 2 * lanes for lane in range(lanes)]
    for _ in range(times):
        rows = [
            a.shuffled(b, [lane + start for lane in low])
            for a, b in zip(rows[:half], rows[half:], strict=True)
            for start in (0, size // 2)
        ]
    return rows


def _patches(
    tiles: Buffer, start: Vector, count: Vector, group: Vector
) -> Iterator[tuple[list[Vector], list[list[Vector]]]]:
    """Cover a tile with patches that fit the registers.

    Yield where a patch's rows lie in the tile, and where the segments of each of its vectors lie among the beliefs.
    """
    lanes = _lanes(tiles)
    size = lanes // _SEGMENTS
    for rows in switch(group.min(size), [2**power for power in range(1, size.bit_length())]):
        if isinstance(rows, int):
            with loop(0, count, lanes) as index, loop(0, group, rows) as member:
                first = (start + index) * group + member
                yield (
                    [(member + row) * TILE + index for row in range(rows)],
                    [[first + group * (x + row * size // rows) for x in range(0, lanes, size)] for row in range(rows)],
                )


@traced
def _weave(woven: Buffer, tiles: Buffer, start: Vector, count: Vector, group: Vector) -> None:
    lanes = _lanes(tiles)
    size = lanes // _SEGMENTS
    for rows, places in _patches(tiles, start, count, group):
        vectors = _zipped([tiles.load(row, lanes) for row in rows], len(rows).bit_length() - 1, size)
        for vector, segments in zip(vectors, places, strict=True):
            for number, place in enumerate(segments):
                woven.store(place, vector.shuffled(vector, range(number * size, (number + 1) * size)))


@traced
def _unweave(tiles: Buffer, woven: Buffer, start: Vector, count: Vector, group: Vector) -> None:
    size = _lanes(tiles) // _SEGMENTS
    for rows, places in _patches(tiles, start, count, group):
        joined = [
            fold(lambda a, b: a.shuffled(b, range(2 * a.lanes)), [woven.load(place, size) for place in segments])
            for segments in places
        ]
        for row, vector in zip(rows, _zipped(joined, size.bit_length() - 1, size), strict=True):
            tiles.store(row, vector)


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
    woven = pool if layout.z == 1 else flat
    if group == 1:
        _quantise(woven, 0, llr, blocks[0] * variables, variables, limit, steps)
    for start in range(0, variables if group > 1 else 0, TILE):
        count = min(TILE, variables - start)
        for member, block in enumerate(blocks):
            _quantise(tiles, member * TILE, llr, block * variables + start, count, limit, steps)
        _weave(woven, tiles, start, count, group)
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
    woven = pool if layout.z == 1 else flat
    for column in range(len(layout.turn) if layout.z > 1 else 0):
        home, start, turn = column * layout.stride, column * width, layout.turn[column] * group
        _copy_vectors(flat, start, pool, home + width - turn, turn)
        _copy_vectors(flat, start + turn, pool, home, width - turn)
    if group == 1:
        copy(beliefs, blocks[0] * variables, woven, 0, variables)
    for start in range(0, variables if group > 1 else 0, TILE):
        count = min(TILE, variables - start)
        _unweave(tiles, woven, start, count, group)
        for member, block in enumerate(blocks):
            if count == TILE:
                _copy_vectors(beliefs, block * variables + start, tiles, member * TILE, TILE)
            else:
                copy(beliefs, block * variables + start, tiles, member * TILE, count)
