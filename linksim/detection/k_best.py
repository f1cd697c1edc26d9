"""K-best detection: a search through the tree of symbols that keeps the K best paths at each level.

The tree has a level for each real dimension, the strongest first, and its metrics take those that are still to come for
Gaussian. The vectors' lanes hold the paths.
"""

from collections.abc import Sequence

import numpy as np

from linksim.detection.equaliser import Matched
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.modulation.soft_input import bits_in

_LARGEST_LLR = 20.0  # also that of a bit on which all paths agree
_KNOWN = 1e-4  # a dimension with less variance is cancelled
_BISECTIONS = 30


def k_best(
    matched: Matched, tables: Sequence[np.ndarray], means: np.ndarray, variances: np.ndarray, paths: int
) -> list[np.ndarray]:
    """Return each stream's max-log LLR planes. Of the priors, as in `Matched.equalised`, only certainty counts."""
    shape, bits = (2 * matched.streams, matched.uses), np.repeat([bits_in(table) for table in tables], 2)
    points, penalties = np.zeros((2, len(bits), 2 ** bits.max()), np.float32)
    for dimension, count in enumerate(2**bits):
        amplitudes, _, logarithms = tables[dimension // 2]
        points[dimension, :count] = amplitudes
        penalties[dimension, :count] = -2 * logarithms.clip(-1e3) - amplitudes**2  # in place of the Gaussian prior
    llr, is_known = np.zeros((matched.streams, bits.max(), 2, matched.uses), np.float32), variances < _KNOWN
    known = arrays.floats(means.reshape(shape), "means", shape), is_known.reshape(shape)
    _detect(matched.terms, *known, bits, points, penalties, paths, llr)
    return [own[:count].reshape(count, -1) for own, count in zip(llr, bits[::2], strict=True)]


@kernel
def _triangle(
    terms: np.ndarray, means: np.ndarray, is_known: np.ndarray, order: np.ndarray, lower: np.ndarray, output: np.ndarray
) -> int:
    """Order the unknown dimensions, the weakest first, and count them. Factorise their H'H + I = L L', and solve."""
    size, count = len(order), 0

    def gram(i: int, j: int) -> float:
        return terms[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]

    for dimension in range(size):
        if not is_known[dimension]:
            place, count = count, count + 1
            while place and gram(order[place - 1], order[place - 1]) > gram(dimension, dimension):
                order[place], place = order[place - 1], place - 1
            order[place] = dimension
    for i in range(count):
        left = np.float64(terms[size * (size + 1) // 2 + order[i]])
        for other in range(size):
            left -= gram(order[i], other) * means[other] * is_known[other]
        for j in range(i + 1):
            entry = np.float64(gram(order[i], order[j]) + (i == j))
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = entry / lower[j, j] if j < i else np.sqrt(max(entry, 1.0))
            left -= lower[i, j] * output[j] if j < i else 0.0
        output[i] = left / lower[i, i]
    return count


@kernel
def _cutoff(metrics: np.ndarray, paths: int) -> np.float32:
    """Return a metric up to which there are that many, or with ties fewer."""
    low, high = metrics.min(), metrics.max()
    if len(metrics) <= paths:
        return high
    for _ in range(_BISECTIONS):
        middle, count = np.float32(low + (high - low) * 0.35), 0
        for index in range(len(metrics)):
            count += metrics[index] <= middle
        if count == paths:
            return middle
        low, high = (middle, high) if count < paths else (low, middle)
    return low


@kernel
def _detect(
    terms: np.ndarray,
    means: np.ndarray,
    is_known: np.ndarray,
    bits: np.ndarray,
    points: np.ndarray,
    penalties: np.ndarray,
    paths: int,
    llr: np.ndarray,
) -> None:
    (size, most), lanes = points.shape, terms.shape[2]
    order, lower, output = np.empty(size, np.int64), np.empty((size, size)), np.empty(size)
    rest, spare = np.empty((size, paths), np.float32), np.empty((size, paths), np.float32)
    parents, labels = np.empty((size, paths), np.uint32), np.empty((size, paths), np.uint32)
    metrics, sent, trail = np.empty(paths, np.float32), np.empty(paths, np.float32), np.empty(paths, np.uint32)
    children, chosen, best = np.empty(most * paths, np.float32), np.empty(most * paths + 1, np.uint32), points[0].copy()
    for use in range(means.shape[1]):
        levels = _triangle(terms[use // lanes, :, use % lanes], means[:, use], is_known[:, use], order, lower, output)
        alive, metrics[0] = 1, 0
        for level in range(levels):
            rest[level, 0] = output[level]
        for level in range(levels - 1, -1, -1):
            own, gain, left = order[level], np.float32(lower[level, level]), rest[level]
            for label in range(1 << bits[own]):
                heard, penalty, found = gain * points[own, label], penalties[own, label], children[label * alive :]
                for path in range(alive):
                    found[path] = metrics[path] + (left[path] - heard) * (left[path] - heard) + penalty
            cutoff, kept = _cutoff(children[: alive << bits[own]], paths), 0
            for label in range(1 << bits[own]):
                found = children[label * alive :]
                for path in range(alive):
                    chosen[np.uint64(kept)] = label << 16 | path
                    kept += found[path] <= cutoff
            kept = min(kept, paths)
            for path in range(kept):
                parents[level, path], labels[level, path] = chosen[path] & 0xFFFF, chosen[path] >> 16
                metrics[path] = children[labels[level, path] * np.uint32(alive) + parents[level, path]]
                sent[path] = points[own, labels[level, path]]
            for below in range(level):
                coupling = np.float32(lower[level, below])
                for path in range(kept):
                    spare[below, path] = rest[below, parents[level, path]] - coupling * sent[path]
            alive, rest, spare = kept, spare, rest
        for path in range(alive):
            trail[path] = path
        for level in range(levels):
            own, best[:] = order[level], np.inf
            for path in range(alive):
                taken, trail[path] = labels[level, trail[path]], parents[level, trail[path]]
                best[taken] = min(best[taken], metrics[path])
            for plane in range(bits[own]):
                zero = one = np.float32(np.inf)
                for value in range(1 << bits[own]):
                    is_one = value >> bits[own] - 1 - plane & 1
                    zero, one = (zero, min(one, best[value])) if is_one else (min(zero, best[value]), one)
                llr[own // 2, plane, own % 2, use] = min(max((one - zero) / 2, -_LARGEST_LLR), _LARGEST_LLR)
