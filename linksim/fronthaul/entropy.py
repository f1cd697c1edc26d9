"""Entropy coding of a trellis quantiser's levels, by asymmetric numeral systems (Duda, 2013).

A level's *context* is its class of variance, and whether it is odd, which the decoder knows from the trellis. Each
context has a model in the header: the probability of the least magnitude, and the width of a Gaussian for the others.
"""

from typing import Any

import numpy as np

from linksim.fronthaul.trellis import LANES, NEXT_STATE
from linksim.kernels.jit import kernel, lean_kernel

_BITS, _MAGNITUDES, _WIDTHS = 15, 128, 1024
_TOTAL = 1 << _BITS
_FIELDS = 4  # of a model: the low bits that are sent as they are, the largest magnitude, the width, and the odds


@lean_kernel()
def _weight(magnitude: int, centre: float, width: int) -> float:
    """Return the Gaussian's value at a magnitude above 0, against that at 1."""
    return np.exp(-((magnitude + centre) ** 2 - (1 + centre) ** 2) * 2 ** (3 - width / 56))


@lean_kernel()
def _centre(context: int, shift: int) -> float:
    return 0.5 if shift else (context & 1) / 2


@kernel
def _fitted(counts: np.ndarray, context: int, shift: int) -> tuple[int, int, int]:
    """Return the largest magnitude, the width that gives the magnitudes' second moment, and the odds of the least."""
    top, centre, moment, rest = 0, _centre(context, shift), 0.0, counts[1:].sum()
    for magnitude in range(1, _MAGNITUDES):
        top, moment = magnitude if counts[magnitude] else top, moment + counts[magnitude] * (magnitude + centre) ** 2
    width, step = 0, _WIDTHS // 2
    while step:
        excess = 0.0
        for magnitude in range(1, top + 1):
            excess += _weight(magnitude, centre, width + step) * (rest * (magnitude + centre) ** 2 - moment)
        width, step = width + step * (excess <= 0), step // 2
    return top, width, min(max(round(256 + 16 * np.log2((counts[0] + 0.1) / (rest + 0.1))), 0), 511)


@kernel
def _tables(models: np.ndarray) -> np.ndarray:
    """Return where each symbol's range starts. A symbol is twice the magnitude, and 1 more if the level is negative."""
    starts = np.full((len(models), 2 * _MAGNITUDES + 1), _TOTAL, np.int64)
    for context in range(len(models)):
        shift, top, width, odds = models[context]
        centre, least, total = _centre(context, shift), 1 / (1 + 2 ** (16 - odds / 16)), 1e-300
        for magnitude in range(1, top + 1):
            total += _weight(magnitude, centre, width)
        reached = 0.0
        for symbol in range(2 * top + 2):
            starts[context, symbol] = symbol + int(reached * (_TOTAL - 2 * top - 2))
            if symbol > 1:
                reached += (1 - least) * _weight(symbol >> 1, centre, width) / total / 2
            else:  # 0 has no sign
                reached += (least if top else 1) * (0.5 if centre else 1 - symbol)
    return starts


@lean_kernel()
def _put(state: int, start: int, size: int, words: np.ndarray, end: int) -> tuple[Any, int]:
    words[end - 1], is_full = state & 0xFFFF, state >= size << 32 - _BITS
    kept, divisor = np.uint32(state >> 16 * is_full), np.uint32(size)
    return np.int64(kept) + np.int64(kept // divisor) * (_TOTAL - size) + start, end - is_full


@kernel
def _encode(levels: np.ndarray, classes: np.ndarray, contexts: int) -> tuple[np.ndarray, np.ndarray]:
    models, counts = np.zeros((contexts, _FIELDS), np.int64), np.zeros((contexts, _MAGNITUDES), np.int64)
    largest, shift = 0, 0
    for level in levels:
        largest = max(largest, abs(level))
    while largest >> shift + 1 >= _MAGNITUDES:
        shift += 1
    for index, level in enumerate(levels):
        counts[2 * classes[index] + (level & 1), abs(level) >> shift + 1] += 1
    for context in range(contexts):
        models[context, 0] = shift
        models[context, 1], models[context, 2], models[context, 3] = _fitted(counts[context], context, shift)
    starts, words = _tables(models), np.empty(2 * len(levels) + 4, np.uint16)
    state, end = 1 << 16, len(words)
    for index in range(len(levels) - 1, -1, -1):
        level = levels[index]
        context, symbol = 2 * classes[index] + (level & 1), abs(level) >> shift + 1 << 1 | (level < 0)
        if shift:
            state, end = _put(state, (abs(level) >> 1 & (1 << shift) - 1) << _BITS - shift, _TOTAL >> shift, words, end)
        start = starts[context, symbol]
        state, end = _put(state, start, starts[context, symbol + 1] - start, words, end)
    words[end - 2], words[end - 1] = state >> 16, state & 0xFFFF
    return models, words[end - 2 :]


@lean_kernel()
def _taken(state: int, start: int, size: int, words: np.ndarray, place: int) -> tuple[Any, int]:
    state = size * (state >> _BITS) + (state & _TOTAL - 1) - start
    is_low = state < 1 << 16
    return state << 16 * is_low | np.int64(words[min(place, len(words) - 1)]) * is_low, place + is_low


@kernel
def _decode(models: np.ndarray, words: np.ndarray, classes: np.ndarray, next_state: np.ndarray) -> np.ndarray:
    starts, symbols, shift = _tables(models), np.empty((len(models), _TOTAL), np.uint8), models[0, 0]
    for context in range(len(models)):
        for symbol in range(2 * models[context, 1] + 2):
            symbols[context, starts[context, symbol] : starts[context, symbol + 1]] = symbol
    levels, trellis = np.empty(len(classes), np.int32), np.zeros(LANES, np.int64)
    state, place = np.int64(words[0]) << 16 | np.int64(words[1]), 2
    for index in range(len(levels)):
        lane = index & LANES - 1
        context = 2 * classes[index] + (trellis[lane] & 1)
        found = np.int64(symbols[context, state & _TOTAL - 1])
        start, magnitude = starts[context, found], found >> 1
        state, place = _taken(state, start, starts[context, found + 1] - start, words, place)
        if shift:
            low = (state & _TOTAL - 1) >> _BITS - shift
            state, place = _taken(state, low << _BITS - shift, _TOTAL >> shift, words, place)
            magnitude = magnitude << shift | low
        levels[index] = (2 * magnitude + (context & 1)) * (1 - 2 * (found & 1))
        trellis[lane] = next_state[trellis[lane], magnitude & 1]
    return levels


_PLACES, _MASKS = np.array([0, 4, 11, 21]), np.array([15, 127, 1023, 511])  # of a model's fields in its 32 bits


def encode(levels: np.ndarray, classes: np.ndarray) -> bytes:
    """`classes` is uint8, and counts from 0 without gaps."""
    models, words = _encode(levels, classes, 2 * int(classes.max()) + 2)
    return (models << _PLACES).sum(axis=1).astype("<u4").tobytes() + words.astype("<u2").tobytes()


def decode(data: bytes, classes: np.ndarray) -> np.ndarray:
    contexts = 2 * int(classes.max()) + 2
    models = np.frombuffer(data, "<u4", contexts).astype(np.int64)[:, None] >> _PLACES & _MASKS
    return _decode(models, np.frombuffer(data, "<u2", offset=4 * contexts).astype(np.uint16), classes, NEXT_STATE)
