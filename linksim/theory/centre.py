"""The middle of a linear program's optimal constraint, by a primal-dual interior-point method.

SciPy returns a corner. Among rates of the same sum that is the most unfair choice, and the one that breaks the most
constraints that are still unknown.
"""

from typing import Any

import numpy as np
from scipy import sparse

_GAP = 2e-6
_MOST_STEPS = 80
_LARGE = 200_000  # entries, from which sparse products are faster


def centre(gain: np.ndarray, matrix: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the x >= 0 that maximises gain @ x subject to matrix @ x <= limits; and what a unit of each limit is
    worth.
    """
    rows: Any = sparse.csr_array(matrix) if matrix.size > _LARGE else matrix
    limits = limits + 1e-9  # a limit of 0 would leave no interior
    x, slack = np.full(len(gain), 0.3), np.ones(len(limits))
    x_price, price = np.full(len(x), 0.1), np.full(len(slack), 0.1)
    step = 0.5
    for _ in range(_MOST_STEPS):
        gap, unmet = x @ x_price + slack @ price, limits - rows @ x - slack
        if gap < _GAP and np.abs(unmet).max() < _GAP:
            break
        target, stiffness = max(1 - step, 0.1) * gap / (len(x) + len(slack)), price / slack
        normal = (rows.T * stiffness) @ rows + np.diag(x_price / x + 1e-9)
        dx = np.linalg.solve(normal, gain + target / x - rows.T @ (target / slack - stiffness * unmet))
        d_slack = unmet - rows @ dx
        changes = dx, d_slack, target / x - x_price - x_price / x * dx, target / slack - price - stiffness * d_slack
        values = x, slack, x_price, price
        step = 1 / max(1, *((-change / value).max() / 0.98 for change, value in zip(changes, values, strict=True)))
        for change, value in zip(changes, values, strict=True):
            value += step * change
    return x, price
