"""Gains from the positions of sites and users: path loss, and shadowing that is correlated between nearby users."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from linksim.base.errors import InputError
from linksim.topology.matrix import Deployment, GainMatrix, Places

_THERMAL_NOISE_DBM = -174.0  # in one hertz
_NEAREST_M = 1.0  # the model's reference distance; the gain rises no further


@dataclass(frozen=True)
class PathLoss:
    """The gain in dB is `gain_at_1m_db` - 10 `exponent` log10(d / 1 m) + shadowing."""

    gain_at_1m_db: float
    exponent: float
    height_m: float  # of the sites above the users, unless their positions have heights
    shadowing_db: float
    shadowing_distance_m: float  # over which the correlation of two users' shadowing at a site halves


def noise_dbm(bandwidth_mhz: float, noise_figure_db: float) -> float:
    return _THERMAL_NOISE_DBM + 10 * math.log10(bandwidth_mhz * 1e6) + noise_figure_db


def grid(count: int, side_m: float) -> np.ndarray:
    """Spread that many sites over a square, in rows that are as even as the count allows."""
    rows = np.array_split(np.arange(count), round(math.sqrt(count)))
    places = [((i + 0.5) / len(row), (j + 0.5) / len(rows)) for j, row in enumerate(rows) for i in range(len(row))]
    return side_m * np.array(places)


@functools.lru_cache(maxsize=1024)
def deployed(
    sites: int | GainMatrix,
    users: int | GainMatrix,
    side_m: float | None,
    model: PathLoss,
    noise_level_dbm: float,
    seed: int,
    number: int,
) -> Deployment:
    """Return one drop. The gains are over the noise, for 1 mW, so that a power in dBm is the `snr_db`.

    A count of sites is a grid in a square that wraps around. A count of users falls evenly on that square, or on the
    rectangle that holds the given sites. Given positions have the columns x, y and perhaps the height.
    """
    random = np.random.RandomState([seed >> 32, seed & 0xFFFFFFFF, number])
    masts = grid(sites, side_m or 0) if isinstance(sites, int) else sites.values
    low, high = (0, side_m) if side_m else (masts[:, :2].min(axis=0), masts[:, :2].max(axis=0))
    phones = random.uniform(low, high, (users, 2)) if isinstance(users, int) else users.values
    if side_m and isinstance(users, GainMatrix) and not (0 <= phones[:, :2].min() <= phones[:, :2].max() <= side_m):
        raise InputError(
            f"users: {users.name} has positions outside the sites' square, 0 to {side_m:g} m; set --area-m"
        )

    def apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        each = np.abs(first[:, None, :2] - second[:, :2])
        return np.linalg.norm(np.minimum(each, side_m - each) if side_m else each, axis=2)

    rise = (masts[:, 2:] if masts.shape[1] > 2 else model.height_m) - (phones[:, 2] if phones.shape[1] > 2 else 0)
    distance = np.maximum(np.hypot(apart(masts, phones), rise), _NEAREST_M)
    # Shadowing goes to the positions in sorted order, so that the order of a file's lines changes nothing.
    rows, columns = np.lexsort(masts.T), np.lexsort(phones.T)
    strengths, directions = np.linalg.eigh(2 ** (-apart(phones[columns], phones[columns]) / model.shadowing_distance_m))
    shadowing = np.empty(distance.shape)
    root = directions * np.sqrt(strengths.clip(0)) @ directions.T
    shadowing[np.ix_(rows, columns)] = random.standard_normal(distance.shape) @ root
    level_db = model.gain_at_1m_db - 10 * model.exponent * np.log10(distance) + model.shadowing_db * shadowing
    # Rounded, so that other maths libraries give the same store key.
    gains = (10 ** ((level_db - noise_level_dbm).round(3) / 20)).astype(np.float32).astype(float)
    return Deployment(GainMatrix(gains, ""), places(masts), places(phones), side_m)


def places(positions: np.ndarray) -> Places:
    return tuple((x, y) for x, y in positions[:, :2].round(3).tolist())
