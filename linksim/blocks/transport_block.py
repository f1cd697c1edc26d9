"""NR's transport block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.blocks import inputs
from linksim.blocks.codes import coding_options
from linksim.blocks.modulation import Modulation
from linksim.chain.transport_block import TransportCodec
from linksim.link.slot import modulation_of
from linksim.options import values
from linksim.study.slot_parts import slot_of

_BITS_A_PASS = 2**19
_VERSION = values.one_of(0, 1, 2, 3)


class DecodedPayload(NamedTuple):
    """The result of `TransportBlock.decode`.

    Attributes:
        bits: int8 [..., size].
        ok: bool [...], whether all its CRCs hold.
    """

    bits: np.ndarray
    ok: np.ndarray


class TransportBlock:
    """NR's shared channel, from a payload to the bits of one slot and back. The options are those of `bler`.

    Its size is that of TS 38.214, 5.1.3.2. CRCs, segmentation, LDPC codes, rate matching and bit interleaving follow
    TS 38.212, 6.2, and scrambling TS 38.211, 6.3.1.1, with 1 as the RNTI and as the cell's identity.
    Compare with `bler` by `snr_db`, since its Eb/N0 also counts the energy of the DMRS.

    Attributes:
        size: the payload bits.
        n: the bits that are sent.
        code_blocks: into how many it is cut.
        modulation: the `Modulation` of the MCS.

    >>> block = TransportBlock(mcs=16, prbs=10)
    >>> block.size, block.n, block.modulation
    (3752, 5760, Modulation('16qam'))
    >>> payload = np.random.default_rng(0).integers(0, 2, (3, block.size))
    >>> decoded = block.decode(block.modulation.demap(block.modulation.modulate(block.encode(payload)), 0.05))
    >>> decoded.ok.tolist(), bool((decoded.bits == payload).all())
    ([True, True, True], True)
    """

    def __init__(
        self,
        mcs: int,
        *,
        mcs_table: int = 1,
        prbs: int = 52,
        ofdm_symbols: int = 14,
        dmrs_symbols: int = 2,
        streams: int = 1,
        dmrs_type: int | None = None,
        dmrs_data: bool | None = None,
        dmrs_groups: int | None = None,
    ) -> None:
        grid = {"prbs": prbs, "ofdm_symbols": ofdm_symbols, "dmrs_symbols": dmrs_symbols}
        dmrs = {"dmrs_type": dmrs_type, "dmrs_data": dmrs_data, "dmrs_groups": dmrs_groups}
        point = inputs.one_point(mcs=mcs, mcs_table=mcs_table, streams=streams, **grid, **dmrs)
        self._format = slot_of(point, point.streams).format(values.parsed("mcs", values.whole(0, 31), point.mcs))
        self.modulation = Modulation(modulation_of(self._format))
        self.size, self.n, self.code_blocks = self._format.size, self._format.scrambler.size, self._format.blocks

    def __repr__(self) -> str:
        return f"<transport block of {self.size} bits, sent as {self.n} in {self.modulation.name}>"

    def encode(self, bits: ArrayLike, version: int = 0) -> np.ndarray:
        """Encode payloads, [..., size], to int8 [..., n].

        `version` is the redundancy version, 0 to 3; HARQ sends 0, 2, 3, 1.
        """
        (payloads, shape), format = inputs.rows(bits, "bits", self.size), self._format
        version, coded = values.parsed("version", _VERSION, version), np.empty((len(payloads), self.n), np.int8)
        for part in self._passes(len(payloads)):
            planes = format.encode(format.segment(inputs.bits(payloads[part], "bits")), version)
            coded[part] = planes.swapaxes(1, 2).reshape(-1, self.n)
        return coded.reshape(*shape, self.n)

    def decode(
        self,
        llr: ArrayLike,
        version: int | Sequence[int] = 0,
        *,
        decoder: str = "fast",
        schedule: str = "layered",
        iterations: int | None = None,
        min_sum_factor: float | None = None,
        min_sum_offset: float | None = None,
    ) -> DecodedPayload:
        """Decode LLRs, log p(0) / p(1), of shape [..., n]. The decoder's options are those of `LdpcCode.decode`.

        With a list of up to 8 versions, the shape is [..., transmissions, n], and the transmissions are combined.
        """
        options = coding_options(decoder, schedule, iterations, min_sum_factor, min_sum_offset)
        versions = [values.parsed("version", _VERSION, x) for x in np.ravel(version).tolist()]
        rows, shape = inputs.llr_rows(llr, self.n)
        if not 1 <= len(versions) <= limits.HARQ:
            raise InputError(f"version: it lists {len(versions)} transmissions; give 1 to {limits.HARQ}")
        if np.ndim(version) and shape[-1:] != (len(versions),):
            raise InputError(
                f"llr: the shape is {(*shape, self.n)}; pass [..., {len(versions)}, {self.n}], a row a version"
            )
        shape, receiver = shape[:-1] if np.ndim(version) else shape, TransportCodec(self._format, options)
        planes = rows.reshape(-1, len(versions), *self._format.scrambler.shape[::-1]).swapaxes(2, 3)
        bits, ok = np.empty((len(planes), self.size), np.int8), np.empty(len(planes), bool)
        for part in self._passes(len(planes)):
            receiver.start(len(planes[part]))
            for number, each in enumerate(versions):
                receiver.combine(inputs.llrs(planes[part, number], "llr"), each)
            bits[part], ok[part] = receiver.decode()
        return DecodedPayload(bits.reshape(*shape, self.size), ok.reshape(shape))

    def _passes(self, count: int) -> list[slice]:
        step = max(_BITS_A_PASS // self.n, 1)
        return [slice(start, start + step) for start in range(0, count, step)]
