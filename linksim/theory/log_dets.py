"""The mean log-determinants that rates are differences of, for a sparse channel with a draw in each lane."""

import math

import numpy as np

from linksim.channel.links import Links
from linksim.kernels import elementary
from linksim.kernels.complex_lanes import STATES, Columns, Rows, factorise
from linksim.kernels.jit import kernel
from linksim.kernels.simd import F32, F64, Buffer, Variable, Vector, loop, traced

_LANES = STATES // 2  # of float64


def work_of(links: Links) -> float:
    """Return the complex multiplications of one determinant."""
    return float((np.diff(links.starts) ** 2).sum() / 2 + links.signals**3 / 6 + 8 * links.signals)


def half_log_dets(links: Links, draws: np.ndarray, powers: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return E log2 det(diag(noise) + H diag(p) H') / 2 for each row p of `powers`, [sets, columns of `links`]."""
    if (
        (powers.shape[1], len(noise)) != (len(links.transmitters), links.signals)
        or draws.shape[2] % _LANES
        or draws.dtype != np.float64
    ):
        raise ValueError("half_log_dets got arrays that do not match")
    return _log_dets(links, draws, np.ascontiguousarray(powers, np.float64), noise.astype(float)) / (
        2 * math.log(2) * draws.shape[2]
    )


@traced
def _emit_log_dets(
    draws: Buffer,
    states: Vector,
    first: Vector,
    starts: Buffer,
    signal: Buffer,
    row: Buffer,
    powers: Buffer,
    count: Vector,
    noise: Buffer,
    size: Vector,
    work: Buffer,
    totals: Buffer,
) -> None:
    matrix, total = Rows.of_scratch(work), Variable(totals.load(0, _LANES))
    factorise(matrix, size, noise, Columns(Rows(draws, states, first, _LANES), starts, signal, row), powers, count)
    with loop(0, size) as i:
        total.set(total.get() - elementary.log(matrix[i * size + i].real.to(F32)).to(F64))
    totals.store(0, total.get())


@kernel
def _log_dets(links: Links, draws: np.ndarray, powers: np.ndarray, noise: np.ndarray) -> np.ndarray:
    size, (sets, columns), states = links.signals, powers.shape, draws.shape[2]
    work, totals = np.empty(size * size * 2 * _LANES), np.zeros((sets, _LANES))
    for first in range(0, states, _LANES):
        for index in range(sets):
            _emit_log_dets(
                draws, states, first, links.starts, links.signal, links.row, powers[index], columns, noise, size, work,
                totals[index],
            )  # fmt: skip
    return totals.sum(axis=1)
