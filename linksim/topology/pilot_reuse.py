"""Assigns orthogonal pilot sequences to the cells of a lattice, in a regular reuse pattern."""

import numpy as np

from linksim.topology.lattice import CellArray, colour_steps, offsets


def pilot_reuses(array: CellArray) -> list[int]:
    """Return the numbers of sequences that repeat evenly over the array. With the last, each cell has its own."""
    even = [count for count in range(1, array.cells) if colour_steps(array.name, count) and array.is_tiled_by(count)]
    return [*even, array.cells]


def usual_reuse(array: CellArray) -> int:
    """Return the fewest sequences with which a cell and its neighbours all differ."""
    return next(count for count in pilot_reuses(array) if count >= len(offsets(array.name, 1)))


def pilot_colours(array: CellArray, reuse: int) -> np.ndarray:
    """Return the number of each user's sequence."""
    return np.arange(reuse) if reuse == array.cells else np.array(array.colouring(reuse))
