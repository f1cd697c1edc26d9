"""Gains from random positions of the users."""

import functools
import itertools

import numpy as np

from linksim.topology.lattice import CellArray, Position, rotated
from linksim.topology.matrix import GainMatrix

_MAST = 0.05  # an antenna's height above the users, in distances between sites


def _in_the_plane(position: Position) -> complex:
    return complex(position[0] + position[1] * np.exp(1j * np.pi / 3))


@functools.lru_cache(maxsize=1024)
def dropped(array: CellArray, path_loss: float, shadowing_db: float, seed: int, number: int) -> GainMatrix:
    """Users fall evenly on the ring or torus and join the site that hears them best, until each site has one.

    Power control makes a user's gain to its own site 1. `number` tells the drops of one seed apart.
    """
    random = np.random.RandomState([seed >> 32, seed & 0xFFFFFFFF, number])
    sites = np.array([_in_the_plane(position) for position in array.positions])
    # The array wraps around after its periods, so a site hears the nearest image of each user.
    periods = np.array([_in_the_plane(rotated(array.name, array.period, turns)) for turns in range(2)])
    periods = periods[: 1 if array.name == "line" else 2]
    images = np.array(list(itertools.product(range(-2, 2), repeat=len(periods)))) @ periods
    gains = np.zeros((array.cells, array.cells))
    while not gains.diagonal().all():
        users = random.random((array.cells, len(periods))) @ periods
        distance = np.abs(users[:, None, None] + images - sites[:, None]).min(axis=2)
        level_db = shadowing_db * random.standard_normal(distance.shape)
        level_db -= 10 * path_loss * np.log10(np.hypot(distance, _MAST))
        for levels, site in zip(level_db, level_db.argmax(axis=1), strict=True):
            if not gains[site, site]:
                gains[:, site] = 10 ** ((levels - levels[site]) / 20)
    return GainMatrix(gains.round(9), name="")  # rounded, so that other maths libraries give the same store key
