"""A set of stored channel realisations, read a few at a time and in one layout."""

import dataclasses
import functools
import hashlib
import math
import pickle

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.response_files import AXES, PATH, REALISATION, SavedResponses
from linksim.files import cache
from linksim.files.lazy_arrays import LazyArray

_VALUES_AT_ONCE, _PLACES_FOR_POWER = 2**22, 64
_LONGEST_DELAY = 1e-3  # seconds; anything longer is in another unit


def _read(array: LazyArray, axes: tuple[str, ...], realisations: np.ndarray) -> np.ndarray:
    """Return those realisations, with the axes of `AXES`. Paths stand in the place of the subcarriers."""
    counts = [size for name, size in zip(axes, array.shape, strict=True) if name == REALISATION]
    places = np.transpose(np.unravel_index(realisations, counts or [1])).tolist()
    picks = [tuple(x.pop(0) if name == REALISATION else slice(None) for name in axes) for x in places]
    names = [REALISATION, *(name.replace(PATH, "subcarrier") for name in axes if name != REALISATION)]
    missing = [name for name in AXES[:-1] if name not in names]
    found = array.parts(picks)[(..., *[None] * len(missing))]
    return found.transpose([[*names, *missing].index(name) for name in AXES[:-1]])


@dataclasses.dataclass(frozen=True, eq=False)
class ResponseSet:
    saved: SavedResponses
    axes: tuple[str, ...]
    grid: tuple[int, int] | None  # for paths: the subcarriers, which lie around the carrier, and their spacing in kHz
    digest: str = ""
    powers: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))  # the mean of each link, [sites, users]

    @property
    def name(self) -> str:
        return self.saved.name

    @property
    def key(self) -> list[object]:
        return [self.digest, self.grid]

    def count(self, axis: str) -> int:
        if axis == "subcarrier" and self.grid:
            return self.grid[0]
        return math.prod(size for name, size in zip(self.axes, self.saved.gains.shape, strict=True) if name == axis)

    @property
    def stored_values(self) -> int:
        """The complex numbers that one realisation takes in the file."""
        return math.prod(self.saved.gains.shape) // self.count(REALISATION)

    def stored(self, realisations: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        gains, delays = _read(self.saved.gains, self.axes, realisations).astype(np.complex64), self.saved.delays
        return gains, _read(delays, self.saved.axes_of_delays(self.axes), realisations) if delays else None

    def read(self, realisations: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """Return complex64 [realisations, sites, antennas, users, streams, times, subcarriers].

        `subcarriers` has a row for each realisation, or one for all.
        """
        return self._responses(*self.stored(realisations), subcarriers)

    def _responses(self, gains: np.ndarray, delays: np.ndarray | None, subcarriers: np.ndarray) -> np.ndarray:
        subcarriers = subcarriers.reshape(-1, *[1] * 5, subcarriers.shape[-1])
        if delays is None or not self.grid:
            return (
                np.take_along_axis(gains, subcarriers, -1) if len(subcarriers) > 1 else gains[..., subcarriers.ravel()]
            )
        frequencies = (subcarriers - self.grid[0] // 2) * 1e3 * self.grid[1]
        angles = (delays.swapaxes(-1, -2) * (-2 * np.pi * frequencies)).astype(np.float32)
        return gains @ (np.cos(angles) + 1j * np.sin(angles))

    def surveyed(self) -> tuple[str, np.ndarray]:
        """Read all of it once. Return its digest, and the links' mean powers."""
        count, width, place = self.count(REALISATION), self.count("subcarrier"), self.saved.place
        subcarriers = np.unique(
            np.linspace(0, width - 1, _PLACES_FOR_POWER if self.grid else width).round().astype(int)
        )
        step = max(_VALUES_AT_ONCE // (self.stored_values * (_PLACES_FOR_POWER if self.grid else 1)), 1)
        digest, total = hashlib.sha256(repr([self.count(x) for x in AXES]).encode()), np.zeros(())
        for first in range(0, count, step):
            with np.errstate(over="ignore", invalid="ignore"):
                gains, delays = self.stored(np.arange(first, min(first + step, count)))
            for values in (gains, *([] if delays is None else [delays])):
                digest.update(np.ascontiguousarray(values).data)
                if not (is_finite := np.isfinite(values)).all():
                    number, site, _, user, *_ = np.argwhere(~is_finite)[0]
                    raise InputError(
                        f"{place}: realisation {first + number}, site {site}, user {user} (from 0) has NaN or "
                        "infinity; write 0 where there is no link"
                    )
            # Sionna fills up with paths that have no gain, and any delay.
            if delays is not None and (longest := (delays * (gains != 0)).max()) > _LONGEST_DELAY:
                raise InputError(f"{place}: it has a delay of {longest:g}; give the delays in seconds")
            responses = self._responses(gains, delays, subcarriers) if self.grid else gains
            total = total + np.square(np.abs(responses), dtype=float).mean(axis=(2, 4, 5, 6)).sum(axis=0)
        return digest.hexdigest()[:32], (total / count).astype(np.float32).astype(float)


@functools.lru_cache(maxsize=16)
def response_set(saved: SavedResponses, axes: tuple[str, ...] | None, grid: tuple[int, int] | None) -> ResponseSet:
    """The survey of a large file is kept for as long as the file is not changed."""
    found = ResponseSet(saved, saved.axes(axes), grid if saved.delays else None)
    links = math.prod(found.count(x) for x in AXES[1:-2])
    if (size := max(found.stored_values, links * found.count("subcarrier"))) > limits.FRAME_GAINS:
        raise InputError(
            f"{saved.place}: one realisation has {size} values, above the limit of {limits.FRAME_GAINS}; if an axis "
            "runs over independent draws, call it realisation in --response-axes"
        )
    if saved.path and saved.gains.values is None:
        state = saved.path.stat()
        key = f"responses {saved.path.resolve()} {state.st_size} {state.st_ctime_ns} {found.axes} {found.grid}"
        digest, powers = pickle.loads(cache.read_or_build(key, lambda: pickle.dumps(found.surveyed())))
    else:
        digest, powers = found.surveyed()
    if not powers.any():
        raise InputError(f"{saved.place}: all gains are 0; give at least one link")
    return dataclasses.replace(found, digest=digest, powers=powers)
