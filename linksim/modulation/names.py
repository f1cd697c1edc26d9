"""The modulations that users can name, and the size of any."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from linksim.modulation.constellation import Constellation

# name: (bits per real dimension, real dimensions)
MODULATIONS = {
    "bpsk": (1, 1),
    **{f"{2**bits}pam": (bits, 1) for bits in range(2, 6)},
    "qpsk": (1, 2),
    **{f"{4**bits}qam": (bits, 2) for bits in range(2, 6)},
}
PAM_NAMES = {bits: name for name, (bits, dimensions) in MODULATIONS.items() if dimensions == 1}
PSK_BITS = {"8psk": 3}


class Symbol(NamedTuple):
    bits: int
    dimensions: int


def constellation_of(modulation: Any) -> "Constellation | None":
    """Take a name, or a user's table with a row of `values` for each point. PAM and square QAM need none."""
    if isinstance(modulation, str) and modulation in MODULATIONS:
        return None
    from linksim.modulation.constellation import Constellation, psk

    return Constellation(psk(PSK_BITS[modulation]) if isinstance(modulation, str) else modulation.values @ [1, 1j])


def symbol_of(modulation: Any) -> Symbol:
    if found := constellation_of(modulation):
        return Symbol(found.bits, found.dimensions)
    bits, dimensions = MODULATIONS[modulation]
    return Symbol(bits * dimensions, dimensions)
