"""Checks a user's constellation."""

import warnings

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError


def checked_points(header: list[str], values: np.ndarray, place: str) -> np.ndarray:
    """Return the real and the imaginary part of each point, in a row."""
    if (values.shape[1] > 2 and len(values) <= 2) or values.shape == (1, 2):
        values = values.T
    elif (values.shape[1] == 3 and np.array_equal(np.sort(values[:, 0]), np.arange(len(values)))) or (
        values.shape[1] == 2 and header[:1] and header[0].casefold() in ("label", "index")
    ):
        values = values[values[:, 0].argsort(), 1:]
    if values.shape[1] > 2:
        raise InputError(f"{place}: it has {values.shape[1]} columns; give each point's real and imaginary part")
    count, values = len(values), np.pad(values, ((0, 0), (0, 2 - values.shape[1])))
    if count & count - 1 or not 2 <= count <= limits.CONSTELLATION:
        raise InputError(f"{place}: it has {count} points; give a power of two, from 2 to {limits.CONSTELLATION}")
    if not np.isfinite(values).all():
        return values
    energy = np.square(values).sum(axis=1).mean()
    if len(np.unique((values / (energy**0.5 or 1)).round(6), axis=0)) < count:
        raise InputError(f"{place}: two labels have the same point, so no receiver could tell them apart")
    if abs(energy - 1) > 0.01:
        warnings.warn(f"{place}: the points have a mean power of {energy:.4g}, and are scaled to 1", stacklevel=2)
    return values * [1, np.abs(values[:, 1]).max() > 1e-9 * energy**0.5]
