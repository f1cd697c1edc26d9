"""The NR LDPC code with its rate matching (TS 38.212, 5.3.2 and 5.4.2.1)."""

import functools

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.raptor_like import RaptorLikeCode
from linksim.standard import nr_tables

MIN_K = 12
MAX_K = {1: 8448, 2: 3840}
MAX_RATE = 0.95
_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2
_START_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of each redundancy version, in the whole buffer


def choose_base_graph(k: int, n: int) -> int:
    """Choose by clause 7.2.2, whose limits of 292 and 3824 bits leave out the 16-bit CRC that k includes.

    A block too long for graph 2 stays whole, and at a low rate repeats bits of graph 1.
    """
    payload = k - 16
    return 2 if payload <= 292 or (payload <= 3824 and k / n <= 0.67) else 1


def check_size(k: int, n: int, base_graph: int | None = None) -> None:
    if k < MIN_K:
        raise InputError(f"k={k} is below the NR limit of {MIN_K} bits a block; use a larger k")
    if k > MAX_K[1]:
        raise InputError(f"k={k} is above the NR limit of {MAX_K[1]} bits a block; use a smaller k, or --code FILE")
    if base_graph and k > MAX_K[base_graph]:
        raise InputError(f"k={k} is above the limit of {MAX_K[base_graph]} for base graph {base_graph}; use graph 1")
    if k >= n:
        raise InputError(f"k={k} is not below n={n}, so there is no parity; use a larger n, or --code-rate")
    if k / n > MAX_RATE:
        raise InputError(f"k={k}, n={n} is rate {k / n:.3f}, above the NR limit of {MAX_RATE}; use a larger n")
    if n > limits.CODE_LENGTH:
        raise InputError(f"n={n} is above the limit of {limits.CODE_LENGTH} bits a block; use a smaller n")


def punctured_bits(k: int, base_graph: int) -> int:
    return _PUNCTURED_COLUMNS * int(nr_tables.tables()[f"bg{base_graph}_lifting"][k, 0])


def punctures_the_core(k: int, n: int, base_graph: int) -> bool:
    """Whether parity of the four core rows is left out. Only then can the punctured information be beyond recovery."""
    punctured = punctured_bits(k, base_graph)
    return n - (k - punctured) < _CORE_ROWS * punctured // _PUNCTURED_COLUMNS


class NrCode(RaptorLikeCode):
    def __init__(
        self, k: int, n: int, base_graph: int | None = None, lifting: int | None = None, version: int = 0
    ) -> None:
        check_size(k, n, base_graph)
        self.base_graph = base_graph or choose_base_graph(k, n)
        liftings = nr_tables.tables()[f"bg{self.base_graph}_lifting"]
        z, set_index = map(int, liftings[k] if lifting is None else liftings[liftings[:, 0] == lifting][0])
        shifts = nr_tables.tables()[f"bg{self.base_graph}_shifts"][set_index]
        super().__init__(
            k, n, shifts, z, _PUNCTURED_COLUMNS, _CORE_ROWS, start=_START_COLUMNS[self.base_graph][version] * z
        )


def repeats_within_symbols(code: NrCode, bits_per_symbol: int) -> bool:
    """Whether the bit interleaver puts repetitions of one coded bit into one symbol, which leaves it few levels."""
    return any(plane * (code.n // bits_per_symbol) % code.distinct_bits == 0 for plane in range(1, bits_per_symbol))


@functools.lru_cache(maxsize=512)
def nr_code(k: int, n: int, base_graph: int | None = None, version: int = 0) -> NrCode:
    return NrCode(k, n, base_graph, version=version)
