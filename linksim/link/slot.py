"""The configuration of an NR slot, and the transport block that follows from it."""

import functools
from dataclasses import dataclass

from linksim.base.errors import InputError
from linksim.chain.transport_block import TransportFormat
from linksim.codes import nr
from linksim.modulation.names import MODULATIONS
from linksim.standard import mcs
from linksim.standard.grid import SUBCARRIERS_A_PRB, Grid


@dataclass(frozen=True)
class Slot:
    """The MCS and the size of a slot, as the options of the same names give them."""

    mcs: int
    mcs_table: int
    prbs: int
    ofdm_symbols: int
    dmrs_symbols: int
    streams: int

    @functools.cached_property
    def grid(self) -> Grid:
        positions = mcs.dmrs_positions(self.ofdm_symbols, self.dmrs_symbols)
        return Grid(SUBCARRIERS_A_PRB * self.prbs, self.ofdm_symbols, positions)

    @functools.cached_property
    def format(self) -> TransportFormat:
        """The transport block, by TS 38.214, 5.1.3.2. One whose code rate would be too high is refused."""
        (bits, rate), elements = mcs.modulation_and_rate(self.mcs_table, self.mcs), self.grid.elements
        size = mcs.transport_block_size(bits, rate, self.prbs, elements // self.prbs, self.streams)
        format = TransportFormat.of(size, rate, bits, elements, self.streams)
        if format.k > nr.MAX_RATE * format.n:
            raise InputError(
                f"this slot has {format.n} coded bits for a code block of {format.k} with its CRC, which is above NR's "
                f"rate limit of {nr.MAX_RATE}; use more --prbs or --ofdm-symbols{', or a lower MCS' * (self.mcs > 0)}"
            )
        return format

    @property
    def modulation(self) -> str:
        return next(name for name, shape in MODULATIONS.items() if shape == (self.format.bits_per_symbol // 2, 2))
