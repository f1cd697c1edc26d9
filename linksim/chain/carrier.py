"""What carries a stream's bits over a link: one of our layers' codes, or an NR transport block."""

from typing import Protocol

import numpy as np

from linksim.codes.code import Code


class Carrier(Protocol):
    """Its bit planes are [blocks, bits in a real symbol, real symbols], with any quadrature parts last."""

    input_bits: int  # of a block

    @property
    def code(self) -> Code: ...

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Turn payloads, [blocks, input bits], into bit planes."""

    def receive(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """Decode LLR planes. Return the payloads, whether each is accepted, and the decoder's iterations in all."""
