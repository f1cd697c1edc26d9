"""Assigns orthogonal pilot sequences to users: in a reuse pattern on a lattice, and greedily in a deployment."""

import numpy as np

from linksim.topology.graph import CellGraph
from linksim.topology.lattice import CellArray, colour_steps, offsets


def pilot_reuses(array: CellArray) -> list[int]:
    """Return the numbers of sequences that repeat evenly over the array. With the last, each cell has its own."""
    even = [count for count in range(1, array.cells) if colour_steps(array.name, count) and array.is_tiled_by(count)]
    return [*even, array.cells]


def usual_reuse(array: CellArray) -> int:
    """Return the fewest sequences with which a cell and its neighbours all differ."""
    return next(count for count in pilot_reuses(array) if count >= len(offsets(array.name, 1)))


def pilot_colours(layout: CellArray | CellGraph, reuse: int) -> np.ndarray:
    """Return the number of each user's sequence.

    In a deployment each user, the strongest first, takes the one with the least power at its home site (Demir,
    Björnson and Sanguinetti, 2021).
    """
    if isinstance(layout, CellArray):
        return np.arange(reuse) if reuse == layout.cells else np.array(layout.colouring(reuse))
    gains, on_each = layout.deployment.gains.values, np.zeros((layout.cells, reuse))
    chosen, takers = np.zeros(gains.shape[1], int), np.zeros(reuse)
    for user in layout.user_order:
        chosen[user] = pilot = np.lexsort([takers, on_each[layout.home[user]]])[0]
        on_each[:, pilot] += gains[:, user] ** 2
        takers[pilot] += 1
    return chosen
