"""The configuration of an NR slot, and the transport blocks that follow from it."""

import dataclasses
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
    """The size of a slot and its table of MCSs, as the options of the same names give them."""

    mcs_table: int
    prbs: int
    ofdm_symbols: int
    dmrs_symbols: int
    streams: int
    dmrs_type: int = 1
    dmrs_groups: int = 2

    @functools.cached_property
    def grid(self) -> Grid:
        positions = mcs.dmrs_positions(self.ofdm_symbols, self.dmrs_symbols)
        return Grid(SUBCARRIERS_A_PRB * self.prbs, self.ofdm_symbols, positions, self.dmrs_type, self.dmrs_groups)

    def format(self, index: int, rnti: int = 1) -> TransportFormat:
        """Return the transport block of an MCS, by TS 38.214, 5.1.3.2. One whose code rate is too high is refused."""
        format = _format(self, index, rnti)
        if format.k > nr.MAX_RATE * format.n:
            raise InputError(
                f"this slot has {format.n} coded bits for a code block of {format.k} with its CRC, which is above NR's "
                f"rate limit of {nr.MAX_RATE}; use more --prbs or --ofdm-symbols{', or a lower MCS' * (index > 0)}"
            )
        return format

    def usable(self) -> list[int]:
        """Return the MCSs that are not refused."""
        formats = (_format(self, index, 1) for index in range(mcs.count(self.mcs_table)))
        return [index for index, format in enumerate(formats) if format.k <= nr.MAX_RATE * format.n]


@functools.lru_cache(maxsize=1024)
def _format(slot: Slot, index: int, rnti: int) -> TransportFormat:
    (bits, rate), elements = mcs.modulation_and_rate(slot.mcs_table, index), slot.grid.elements
    size = mcs.transport_block_size(bits, rate, slot.prbs, elements // slot.prbs, slot.streams)
    return dataclasses.replace(TransportFormat.of(size, rate, bits, elements, slot.streams), rnti=rnti)


def modulation_of(format: TransportFormat) -> str:
    return next(name for name, shape in MODULATIONS.items() if shape == (format.bits_per_symbol // 2, 2))
