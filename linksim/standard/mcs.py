"""The MCS tables and the transport block size of TS 38.214, 5.1.3, and the DMRS symbols of TS 38.211, 6.4.1.1.3."""

import math
from fractions import Fraction

from linksim.base.errors import InputError

# Tables 5.1.3.1-1 to -3: for each number of bits in a symbol, 1024 times the code rates.
_TABLES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
# Table 5.1.3.2-1.
_SMALL_SIZES = (
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32), 808, 848, 888, 928, 984,
    1032, 1064, *range(1128, 1353, 32), *range(1416, 1929, 64), *range(2024, 2281, 64), *range(2408, 2857, 64), 2976,
    3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip
_MOST_ELEMENTS_A_PRB = 156
# Table 6.4.1.1.3-3, by the count: from each length on. Mapping type A, or B where that has no such entry.
_DMRS: dict[int, dict[int, tuple[int, ...]]] = {
    0: {1: ()},
    1: {2: (0,), 4: (2,)},
    2: {5: (0, 4), 8: (2, 7), 10: (2, 9), 13: (2, 11)},
    3: {8: (0, 3, 6), 10: (2, 6, 9), 13: (2, 7, 11)},
    4: {10: (0, 3, 6, 9), 12: (2, 5, 8, 11)},
}


def count(table: int) -> int:
    return sum(map(len, _TABLES[table].values()))


def modulation_and_rate(table: int, mcs: int) -> tuple[int, Fraction]:
    """Return the bits in a QAM symbol, and the target code rate."""
    rows = [(bits, Fraction(rate) / 1024) for bits, rates in _TABLES[table].items() for rate in rates]
    if mcs >= len(rows):
        raise InputError(
            f"mcs={mcs} is reserved in MCS table {table}: it has no code rate, and only serves retransmissions; "
            f"use 0 to {len(rows) - 1}"
        )
    return rows[mcs]


def transport_block_size(bits_per_symbol: int, rate: Fraction, prbs: int, elements_a_prb: int, streams: int) -> int:
    """`elements_a_prb` are those that carry data."""
    wanted = min(elements_a_prb, _MOST_ELEMENTS_A_PRB) * prbs * rate * bits_per_symbol * streams
    if wanted <= _SMALL_SIZES[-1]:
        step = 2 ** max(3, int(wanted).bit_length() - 7)
        return next(size for size in _SMALL_SIZES if size >= wanted // step * step)
    step = 2 ** (int(wanted - 24).bit_length() - 6)
    rounded = max(3840, step * math.floor((wanted - 24) / step + Fraction(1, 2)))
    blocks = math.ceil((rounded + 24) / (3816 if rate <= Fraction(1, 4) else 8424))
    blocks = 1 if rate > Fraction(1, 4) and rounded <= 8424 else blocks
    return 8 * blocks * math.ceil((rounded + 24) / (8 * blocks)) - 24


def dmrs_positions(ofdm_symbols: int, symbols: int) -> tuple[int, ...]:
    if ofdm_symbols < (least := min(_DMRS[symbols])):
        raise InputError(
            f"dmrs_symbols={symbols} needs at least {least} OFDM symbols, not {ofdm_symbols}; use fewer --dmrs-symbols"
        )
    return _DMRS[symbols][max(length for length in _DMRS[symbols] if length <= ofdm_symbols)]
