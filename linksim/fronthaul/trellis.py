"""Trellis-coded quantisation with 8 states (Marcellin and Fischer, 1990), by the Viterbi algorithm.

An even state has the even integers as its levels, and an odd state the odd ones. Each half is split in two subsets by
the magnitude modulo 4, and the subset decides the next state. Sample i belongs to trellis i modulo 16, a lane.
"""

import numpy as np

from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, I32, Buffer, Variable, Vector, loop, traced

LANES, LARGEST = 16, 2**22 - 8
_STATES = 8
# Ungerboeck's code with the parity checks 13 and 4, in octal. The index is the state, and bit 1 of the magnitude.
NEXT_STATE = np.array([[state >> 1 ^ (state & 1) * 5 ^ 2 * (bit ^ state & 1) for bit in (0, 1)] for state in range(8)])
# Into each state lead two branches, each a state and a magnitude modulo 4.
_BRANCHES = [[(s, s & 1 | 2 * bit) for s, bit in np.argwhere(state == NEXT_STATE).tolist()] for state in range(_STATES)]


def quantise(samples: np.ndarray, step: float) -> np.ndarray:
    """Return the integer levels, of which `step` times each is near its sample. `samples` is contiguous float32."""
    whole = np.append(samples, np.zeros(-len(samples) % LANES, np.float32)) if len(samples) % LANES else samples
    _search(whole, np.float32(1 / step), levels := np.empty(len(whole), np.int32))
    return levels[: len(samples)]


@traced
def _emit_search(samples: Buffer, scale: Vector, levels: Buffer, count: Vector) -> None:
    """Going forwards, `levels` holds the branch that won at each state."""

    def quarters(magnitude: Vector, subset: Vector | int) -> Vector:
        return ((magnitude - subset) * 0.25).rounded().max(0)

    def magnitude_at(index: Vector) -> Vector:
        return abs(samples.load(index, LANES) * scale).min(LARGEST)

    floats, integers = samples.load(0, LANES), levels.load(0, LANES)
    metrics = [Variable(floats.like(1e30 * bool(state))) for state in range(_STATES)]
    with loop(0, count, LANES) as index:
        magnitude, before, won = magnitude_at(index), [metric.get() for metric in metrics], integers.like(0)
        misses = [magnitude - subset - quarters(magnitude, subset) * 4 for subset in range(4)]
        for state, branches in enumerate(_BRANCHES):
            first, second = (before[earlier] + misses[subset] * misses[subset] for earlier, subset in branches)
            metrics[state].set(second.min(first))
            won |= (second < first).choose(integers.like(1 << state), 0)
        levels.store(index, won)
    least, best = metrics[0].get(), integers.like(0)
    for state, metric in enumerate(metrics):
        least, best = metric.get().min(least), (metric.get() < least).choose(integers.like(state), best)
    path = Variable(best)
    # Four bits for each state, as tables in a register.
    earliers, subsets = ([sum(x[i][part] << 4 * s for s, x in enumerate(_BRANCHES)) for i in (0, 1)] for part in (0, 1))
    with loop(0, count, LANES) as from_the_end:
        index = count - LANES - from_the_end
        is_second, place = levels.load(index, LANES) >> path.get() & 1 > 0, path.get() << 2
        earlier, subset = (is_second.choose(integers.like(x[1]), x[0]) >> place & 7 for x in (earliers, subsets))
        level = quarters(magnitude_at(index), subset.to(F32)).to(I32) * 4 + subset
        levels.store(index, (samples.load(index, LANES) < 0).choose(-level, level))
        path.set(earlier)


@lean_kernel()
def _search(samples: np.ndarray, scale: float, levels: np.ndarray) -> None:
    _emit_search(samples, scale, levels, len(samples))
