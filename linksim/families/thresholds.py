"""Reads a table of measured waterfalls, and interpolates between its lengths and rates.

A waterfall is modelled as BLER = Q((snr_db - middle_db) / spread_db), the shape that the normal approximation gives it.
"""

import bisect
import csv
import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from linksim.families.format import Format
from linksim.files import installation
from linksim.theory.single_link import shannon_limit_db

TABLE_BLER = 0.01
SHORTFALLS_DB = (0.25, 0.6, 1.2, 2.5, 5.0, 8.0, 12.0)  # below the middle of the waterfall
RESIDUAL_COLUMNS = tuple(f"residual_{shortfall:g}_db_below" for shortfall in SHORTFALLS_DB)


class Waterfall(NamedTuple):
    threshold_db: float  # the SINR for TABLE_BLER
    spread_db: float
    residual: np.ndarray  # at each of SHORTFALLS_DB, the share of the power that soft cancellation leaves

    def above(self, limit_db: float) -> "Waterfall":
        """Turn a waterfall whose threshold is a gap to the Shannon limit into one at that limit."""
        return self._replace(threshold_db=self.threshold_db + limit_db)


class Table(dict[tuple[str, int], tuple[list[float], list[float], np.ndarray]]):
    """For a base graph and a modulation: -1 / sqrt(length), the rates, and [length, rate, (gap, spread, residuals)]."""

    def interpolated(self, format: Format, length: int, rate: float) -> Waterfall | None:
        """Return the waterfall with its gap to the Shannon limit, or None outside the table but for a greater length.

        The gap varies slowly: linearly in the rate, and in 1 / sqrt(length), as the normal approximation has it.
        """
        lengths, rates, values = self[str(format.base_graph), format.bits_per_symbol]
        if not (
            lengths[0] <= (position := -(length**-0.5)) and rates[0] <= rate <= rates[-1] and format.payload_bits > 0
        ):
            return None
        (row, down), (column, across) = _between(lengths, position), _between(rates, rate)
        weights = [(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across]
        found = np.einsum("i,ij", weights, values[row : row + 2, column : column + 2].reshape(4, -1))
        return Waterfall(float(found[0]), float(found[1]), found[2:])


@functools.cache
def table(file: str, has_few_blocks: bool = False) -> Table:
    """Read a shipped table. Its rows have either k and the code rate, or a block's symbols and its gross rate."""
    groups: dict[tuple[str, int], dict[tuple[int, float], list[float]]] = defaultdict(dict)
    for row in csv.DictReader(installation.shipped_text(file).splitlines()):
        bits, is_bare = int(row["bits_per_symbol"]), "k" in row
        length, rate = (row["k"], row["code_rate"]) if is_bare else (row["symbols"], row["rate"])
        gap_db = float(row["threshold_db"]) - shannon_limit_db(float(rate) * (bits if is_bare else 1))
        values = [gap_db, *(float(row[column]) for column in ("spread_db", *RESIDUAL_COLUMNS))]
        groups[row["base_graph"], bits][int(length), float(rate)] = values
    found = Table()
    for key, rows in groups.items():
        lengths, rates = (sorted(set(axis)) for axis in zip(*rows, strict=True))
        grid = np.array([[rows[k, r] for r in rates] for k in lengths])
        if has_few_blocks:  # only the shortest were run on enough to show the tail, which scales as the root
            grid[:, :, 1] = np.maximum(grid[:, :, 1], grid[0, :, 1] * np.sqrt(lengths[0] / np.array(lengths))[:, None])
        found[key] = [-(length**-0.5) for length in lengths], rates, grid
    return found


def _between(axis: list[float], position: float) -> tuple[int, float]:
    """Return the first of the two nearest places on an axis, and the weight of the second."""
    above = min(max(bisect.bisect_left(axis, position), 1), len(axis) - 1)
    return above - 1, (position - axis[above - 1]) / (axis[above] - axis[above - 1])
