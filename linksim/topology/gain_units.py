"""From a user's matrix, in its unit, to amplitude gains. Values that look like another unit are refused."""

import warnings
from dataclasses import dataclass

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.topology.matrix import GainMatrix


@dataclass(frozen=True, eq=False, repr=False)
class SavedGains(GainMatrix):
    """A matrix as the user gave it. If it has gains, their unit is not yet applied."""

    place: str
    says_db: bool = False  # its cells do

    def first(self, wrong: np.ndarray) -> str:
        row, column = np.argwhere(wrong)[0]
        return f"{self.place}: row {row + 1}, column {column + 1} is {self.values[row, column]:g}"


def as_amplitudes(saved: SavedGains, unit: str | None, own_on_diagonal: bool = True) -> GainMatrix:
    """`unit` is amplitude, power or db. None stands for amplitude."""
    given, place = saved.values, saved.place
    if np.isnan(given).any():
        no_link = "-inf" if unit == "db" else "0"
        raise InputError(f"{saved.first(np.isnan(given))} or empty; write {no_link} where there is no link")
    if own_on_diagonal and _is_path_loss(given):
        raise InputError(
            f"{place}: each cell's own link is its smallest, so the values look like losses in dB; "
            "negate them, and add --gain-unit db"
        )
    if unit != "db" and (saved.says_db or (given < 0).any()):
        cause = f"{place}: its cells say so" if saved.says_db else saved.first(given < 0)
        raise InputError(f"{cause}, so the values look like dB; add --gain-unit db")
    with np.errstate(over="ignore"):
        values = 10 ** (given / 20) if unit == "db" else np.sqrt(given) if unit == "power" else given
    if (values > limits.GAIN).any():
        raise InputError(
            f"{saved.first(values > limits.GAIN)}, above the limit of {limits.GAIN:g} in amplitude; "
            "check --gain-unit, negate any losses in dB, or scale the gains down and raise --snr-db"
        )
    if not values.any():
        raise InputError(f"{place}: all gains are 0; give at least one link")
    if own_on_diagonal:
        _warn_if_doubtful(saved, values, unit)
    elif unit == "db" and (given == 0).mean() > 0.1 and given.max() == 0:
        warnings.warn(f"{saved.first(given == 0)} dB, a gain of 1; write -inf where there is no link", stacklevel=2)
    return GainMatrix(values, saved.name)


def _is_path_loss(values: np.ndarray) -> bool:
    is_own_smallest = (values.diagonal() == values.min(axis=1)).mean() > 0.5
    return bool(np.median(values) > 2 and is_own_smallest and values.min() < values.max())


def _warn_if_doubtful(saved: SavedGains, amplitudes: np.ndarray, unit: str | None) -> None:
    if not 0.1 <= (own := np.median(amplitudes.diagonal())) <= 3:
        warnings.warn(
            f"{saved.place}: a cell's own gain is typically {own:.3g} in amplitude, and snr_db is that of a gain of 1; "
            f"check --gain-unit (now {unit or 'amplitude'}), and that each cell's own link is on the diagonal",
            stacklevel=3,
        )
    others = saved.values + np.diag(np.full(len(amplitudes), np.nan))
    if unit == "db" and (others == 0).any() and np.nanmax(others) == 0:
        warnings.warn(f"{saved.first(others == 0)} dB, a gain of 1; write -inf where there is no link", stacklevel=3)
