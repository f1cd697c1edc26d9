"""The points and the work of `linksim.simulate`: a user's whole link, as one function."""

import functools
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError, PluginError
from linksim.kernels.random_stream import RandomStream
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch, Entry
from linksim.montecarlo.work import Point, key_of
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings
from linksim.options.study import SNRS
from linksim.plugins import calls
from linksim.plugins.plugin import Plugin

_CALLS_A_BATCH = 32
_TAKEN = (*SNRS, "link", "batch_size", "seed", "label")


@dataclass(frozen=True)
class OwnSimulation:
    link: Plugin
    snr_db: float
    batch_size: int
    seed: int

    def bits(self, first: int, blocks: int) -> tuple[np.ndarray, np.ndarray]:
        """Sionna's generator is seeded too. If the function has only now imported it, it runs once more."""
        random, phy = RandomStream("own link", self.seed, self.snr_db, first), sys.modules.get("sionna.phy")
        rng, its_seed = random.generator(), int(random.generator().integers(2**62))
        if phy:
            phy.config.seed = its_seed
        with calls.blaming("link", self.link):
            result = self.link.target(self.snr_db, blocks, rng)
        if not phy and "sionna.phy" in sys.modules:
            return self.bits(first, blocks)
        if not isinstance(result, tuple | list) or len(result) != 2 or np.ndim(result[0]) < 1:
            found = type(result).__name__
            raise PluginError(f"link {self.link.name!r} returned {found}; return the sent bits, and the decided ones")
        shape = blocks, *(np.shape(result[0])[1:] or [1])
        sent, decided = (calls.checked_bits("link", self.link, x, shape).reshape(blocks, -1) for x in result)
        return sent, decided

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        sums, end = Sums(), batch.first + batch.frames
        for first in range(batch.first, end, self.batch_size):
            wrong = np.not_equal(*self.bits(first, min(self.batch_size, end - first)))
            sums.add_failures("errors", int(wrong.any(axis=1).sum()))
            sums.update(bit_errors=int(np.count_nonzero(wrong)), bits=wrong.size)
        return packed([sums])


@functools.lru_cache(maxsize=64)
def _probed_bits(link: Plugin, batch_size: int) -> int:
    """Return k. A function that seeds itself would have the same blocks counted again and again."""
    simulation = OwnSimulation(link, 0.0, batch_size, 0)
    first, again, other = (np.array(simulation.bits(number, batch_size)) for number in (-1, -1, -2))
    if np.array_equal(first, other) and first.size > 128 and np.ptp(first, axis=1).any():
        raise PluginError(f"link {link.name!r} returns the same bits in every call; draw them, and the noise, from rng")
    if not np.array_equal(first, again):
        warnings.warn(
            f"link {link.name!r} has random numbers that are not from rng, so its counts cannot be repeated, and if it "
            "sets a seed of its own, all workers count the same blocks; draw everything from rng",
            stacklevel=2,
        )
    return int(first.shape[2])


def own_point(point: Settings, is_searched: bool) -> Point:
    """The function gets whichever SNR was given, and the table has only that."""
    for key, value in vars(point).items():
        if key not in _TAKEN and value != OPTIONS[key].usual:
            raise InputError(f"{key} has no effect on a link of your own, which does everything itself; leave it out")
    if not (axis := "snr_db" if is_searched else next((x for x in SNRS if vars(point)[x] is not None), None)):
        raise InputError("no SNR is given; add snr_db or ebn0_db, or at_bler")
    return _point(point, axis, vars(point)[axis] or 0.0)


def _point(point: Settings, axis: str, value: float) -> Point:
    size = point.batch_size or OPTIONS["batch_size"].fallback
    simulation, k = OwnSimulation(point.link, value, size, point.seed), _probed_bits(point.link, size)
    labels = {axis: value, "link": point.link.name, "k": k, "batch_size": size, "seed": point.seed}
    key = key_of("own link", *vars(simulation).values())
    entry = Entry(labels | {"label": point.label}, [], key, size, size * _CALLS_A_BATCH)
    moved = functools.partial(_point, point, axis)
    return Point(entry, f"{point.link.name} at {value:g} dB", [], simulation, True, moved, limits.LINK_SNR_DB)
