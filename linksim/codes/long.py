"""The long codes: protographs from experiments/search_long_codes.py, lifted to any length."""

import functools
import json
from dataclasses import dataclass

import numpy as np

from linksim.codes.lifting import lifted
from linksim.codes.raptor_like import RaptorLikeCode
from linksim.files import installation

FILE = "long-protographs.json"


@dataclass(frozen=True, eq=False)
class Protograph:
    """The base graph of a long code.

    For BPSK, its rows give the rate. For larger PAM all rows are used, and shaping gives the rate.
    """

    bits_per_symbol: int
    information: int  # columns, of which the first are punctured
    punctured: int
    core_rows: int
    rates: list[float]  # the lowest and the highest that it is made for, in bit per use
    rows: list[str]  # with an x for each edge to the information and the core's parity

    @property
    def plane_columns(self) -> int:
        return (self.information + len(self.rows) - self.punctured) // self.bits_per_symbol


@functools.cache
def protographs() -> dict[str, Protograph]:
    return {name: Protograph(**fields) for name, fields in json.loads(installation.shipped_text(FILE)).items()}


def digest() -> str:
    return installation.digest(installation.shipped_text(FILE))


@functools.lru_cache(maxsize=512)
def long_code(k: int, n: int, name: str) -> RaptorLikeCode:
    graph = protographs()[name]
    z = -(-k // graph.information)
    return RaptorLikeCode(k, n, _shifts(graph, z), z, graph.punctured, graph.core_rows, needs_fine_rule=True)


@functools.lru_cache(maxsize=64)
def _shifts(graph: Protograph, z: int) -> np.ndarray:
    edges, core = np.array([[mark == "x" for mark in row] for row in graph.rows]), graph.core_rows
    given = np.full(edges.shape, -1)
    # The encoder needs the core's parity to cancel in the sum of its rows, but for one term.
    given[:core, graph.information :] = edges[:core, graph.information :] - 1
    given[[0, core - 1], graph.information] = 1
    return np.hstack([lifted(edges, given, z), np.eye(len(edges), dtype=int)[:, core:] - 1])
