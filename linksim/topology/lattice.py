"""The ring and the hexagonal torus. Positions are axial coordinates (q, r); on the line r is 0."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

Position = tuple[int, int]
DEFAULT_CELLS = {"line": 12, "hex": 21}


def distance(offset: Position) -> int:
    q, r = offset
    return max(abs(q), abs(r), abs(q + r))


@functools.cache
def offsets(array: str, radius: int) -> tuple[Position, ...]:
    """Return the positions within `radius` of the origin, nearest first."""
    span = range(-radius, radius + 1)
    square = [(q, r) for q in span for r in (span if array == "hex" else [0])]
    return tuple(sorted((position for position in square if distance(position) <= radius), key=distance))


def rotated(array: str, position: Position, turns: int) -> Position:
    """Turns of 60 degrees on hex, of 180 on the line."""
    q, r = position
    for _ in range(turns):
        q, r = (-r, q + r) if array == "hex" else (-q, r)
    return q, r


def symmetries(array: str, position: Position) -> list[Position]:
    """Return the images of a position under each rotation and reflection of the array."""
    if array == "line":
        return [position, rotated(array, position, 1)]
    return [rotated(array, start, turns) for start in (position, position[::-1]) for turns in range(6)]


@functools.cache
def colour_steps(array: str, colours: int) -> list[int]:
    """Return each m with which the colouring (q + m r) mod `colours` looks the same after a rotation."""
    return [0] if array == "line" else [m for m in range(colours) if (m * m - m + 1) % colours == 0]


@dataclass(frozen=True)
class CellArray:
    """An array that repeats after `period` and, on hex, after the same turned by 60 degrees."""

    name: str
    period: Position

    @classmethod
    def of_size(cls, name: str, cells: int) -> list["CellArray"]:
        """Return every array of that many cells."""
        if name == "line":
            return [cls(name, (cells, 0))]
        sides = range(math.isqrt(cells) + 1)
        return [cls(name, (a, b)) for b in sides for a in sides[1:] if a * a + a * b + b * b == cells]

    @functools.cached_property
    def cells(self) -> int:
        a, b = self.period
        return a if self.name == "line" else a * a + a * b + b * b

    @property
    def site_order(self) -> np.ndarray:
        """The order in which theory goes through the sites, and through the users."""
        return np.arange(self.cells)

    user_order = home = site_order

    def _wrapped(self, position: Position) -> Position:
        (a, b), (q, r) = self.period, position
        if self.name == "line":
            return q % self.cells, 0
        return (q * (a + b) + r * b) % self.cells, (r * a - q * b) % self.cells

    @functools.cached_property
    def positions(self) -> list[Position]:
        """The position of each cell. On hex they form a compact patch around cell 0."""
        if self.name == "line":
            return [(cell, 0) for cell in range(self.cells)]
        patch = sorted(offsets("hex", sum(self.period)), key=lambda p: p[0] ** 2 + p[0] * p[1] + p[1] ** 2)
        first: dict[Position, Position] = {}
        for position in patch:
            first.setdefault(self._wrapped(position), position)
        return list(first.values())

    @functools.cached_property
    def _index(self) -> dict[Position, int]:
        return {self._wrapped(position): cell for cell, position in enumerate(self.positions)}

    def at(self, cell: int, offset: Position) -> int:
        q, r = self.positions[cell]
        return self._index[self._wrapped((q + offset[0], r + offset[1]))]

    def around(self, cell: int, radius: int) -> list[int]:
        """Return the cell itself, then its rings."""
        return [self.at(cell, offset) for offset in offsets(self.name, radius)]

    def has_room(self, radius: int) -> bool:
        """No cell is twice within `radius` of another."""
        return distance(self.period) > 2 * radius

    def _tiling_steps(self, colours: int) -> list[int]:
        return [m for m in colour_steps(self.name, colours) if (self.period[0] + m * self.period[1]) % colours == 0]

    def is_tiled_by(self, colours: int) -> bool:
        return bool(self._tiling_steps(colours))

    def colouring(self, colours: int) -> list[int]:
        step = self._tiling_steps(colours)[0]
        return [(q + step * r) % colours for q, r in self.positions]

    def gains(self, alpha: float) -> sparse.csr_array:
        """Return H, with H[c, t] the amplitude gain from the transmitter of cell t to the antenna of cell c."""
        heard = np.array([self.around(cell, 1) for cell in range(self.cells)])
        gain = np.where(np.arange(heard.shape[1]) == 0, 1.0, alpha)
        antenna = np.repeat(np.arange(self.cells), heard.shape[1])
        return sparse.csr_array((np.tile(gain, self.cells), (antenna, heard.ravel())), shape=(self.cells, self.cells))
