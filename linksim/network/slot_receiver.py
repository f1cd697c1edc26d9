"""The receiver that runs any plan on NR slots, with HARQ.

Sites store the slots in which unfinished blocks were sent. When one comes to hold a block that interfered there, by
decoding it or by a message, it cancels that in the stored slots, and combines their LLRs anew.
"""

import itertools
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from linksim.chain.transport_block import TransportCodec, TransportFormat
from linksim.codes import crc
from linksim.detection.observation import Detector, detected
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.complex_lanes import in_whole_vectors
from linksim.kernels.mixing import Signal
from linksim.link.harq import Grant, Verdict
from linksim.link.ofdm import Reception, symbols_of
from linksim.link.site_receiver import LARGEST_LLR, sounded
from linksim.modulation import pam
from linksim.network.backhaul import Backhaul
from linksim.network.complex_canceller import ComplexCanceller
from linksim.network.frame import Job
from linksim.network.local_cancellers import LocalComplexCanceller
from linksim.network.slot_network import SlotNetwork


@dataclass(eq=False)
class _Message:
    """A block whose CRCs held."""

    format: TransportFormat
    code_blocks: np.ndarray
    payload: np.ndarray
    _symbols: dict[int, Signal] = field(default_factory=dict)

    def symbols(self, version: int) -> Signal:
        if version not in self._symbols:
            self._symbols[version] = Signal(symbols_of(self.format.encode(self.code_blocks, version), 1).ravel())
        return self._symbols[version]


@dataclass(eq=False)
class _Block:
    """What the sites have of one transport block. To a detector it stands in for a stream's transport."""

    grant: Grant
    held: dict[int, _Message] = field(default_factory=dict)
    codecs: dict[Job, TransportCodec] = field(default_factory=dict)
    # For a job and a stored slot: the LLRs that were combined, and the streams that had been cancelled for them.
    combined: dict[tuple[Job, int], tuple[np.ndarray, list[int]]] = field(default_factory=dict)
    fits: bool | None = None

    @property
    def constellation(self) -> np.ndarray:
        return pam.points(self.grant.format.bits_per_symbol // 2).copy()

    @property
    def priors(self) -> np.ndarray:
        return pam.priors(self.grant.format.bits_per_symbol // 2)


class _Stored(NamedTuple):
    number: int
    samples: np.ndarray
    gains: np.ndarray
    blocks: list[_Block]  # of each process
    versions: list[int]


class SlotPlanReceiver:
    """A `SlotReceiver` of one run. A block is acknowledged when its destination holds it."""

    def __init__(
        self,
        network: SlotNetwork,
        codec: TransportCodec,
        transmissions: int,
        detector: Detector | None,
        with_hops: bool,
    ) -> None:
        self._network, self._codec, self._detector, self._with_hops = network, codec, detector, with_hops
        self._stored, self._numbers, self.costs = (
            deque[_Stored](maxlen=transmissions),
            itertools.count(),
            Counter[str](),
        )

    def __call__(self, reception: Reception, grants: Sequence[Grant], runs: np.ndarray) -> list[Verdict]:
        network, earlier = self._network, {x.grant: x for x in self._stored[-1].blocks} if self._stored else {}
        blocks = [earlier.get(x) or _Block(x) for x in sorted(grants, key=lambda grant: grant.process)]
        samples, gains = network.heard(reception)
        stored = next(self._numbers), samples, in_whole_vectors(gains), blocks, [x.grant.version for x in blocks]
        self._stored.append(_Stored(*stored))
        self._backhaul, self.costs = Backhaul(True, Fronthaul()), Counter()
        if self._with_hops:
            self._backhaul.hops = network.topology.hops
        for _, jobs in itertools.groupby(network.jobs, lambda job: job.phase):
            for job in (of_the_phase := list(jobs)):
                self._fetch(job)
                self._decode(job)
            holdings = [(job, self._decoded_by(job)) for job in of_the_phase]
            for job, decoded in holdings:
                self._share(job, decoded)
        self.costs.update(samples=self._backhaul.samples)
        return [self._verdict(blocks[grant.process]) for grant in grants]

    def _verdict(self, block: _Block) -> Verdict:
        format, message = block.grant.format, block.held.get(self._network.streams[block.grant.process].destination)
        if not message:
            nothing = np.zeros((1, format.size), np.uint8), np.zeros((1, format.blocks, format.k), np.uint8)
            return Verdict(np.zeros(1, bool), *nothing, None, block.fits)
        return Verdict(np.ones(1, bool), message.payload, message.code_blocks, None, block.fits)

    def _fetch(self, job: Job) -> None:
        """Count the samples that cross. Where sites send their own estimates, the canceller counts those."""
        grid, uplink = self._network.grid, self._network.uplink
        elements = (
            grid.elements * (job.site_weights is None) + (grid.is_data.size - grid.elements) * uplink.is_estimated
        )
        for site in job.observed:
            self._backhaul.count_samples(
                site, job.cell, job.streams[0].time_slot, 2 * elements * self._network.antennas
            )

    def _canceller(self, job: Job, slot: _Stored, backhaul: Backhaul) -> ComplexCanceller:
        signals, antennas = self._network.signals(job, slot.samples, slot.gains), self._network.antennas
        if job.site_weights is not None:
            return LocalComplexCanceller(job, signals, antennas, backhaul)
        if self._detector:
            each: Any = zip(job.streams, self._network.processes_of[job], strict=True)
            job = replace(job, streams=tuple(replace(x, transport=slot.blocks[number]) for x, number in each))
        return ComplexCanceller(job, signals, antennas)

    def _held(self, job: Job, slot: _Stored) -> list[int]:
        """Return the places of the streams that the job can cancel in a slot, those that it does not decode first."""
        numbers, positions = self._network.processes_of[job], (*job.known, *range(job.decode_count * job.cancels))
        return [x for x in positions if job.cell in slot.blocks[numbers[x]].held]

    def _decode(self, job: Job) -> None:
        """Go through the order again for as long as that decodes a block."""
        numbers, cancellers, latest = self._network.processes_of[job], dict[int, ComplexCanceller](), self._stored[-1]
        blocks = [latest.blocks[number] for number in numbers[: job.decode_count]]
        while sum(self._attempt(job, x, y, cancellers) for x, y in enumerate(blocks) if job.cell not in y.held):
            pass
        held = set(self._held(job, latest))
        for position, block in enumerate(blocks):
            if block.grant.number == 1 and block.fits is not False:
                had_its_chance = held >= {*job.known, *range(position * job.cancels)}
                block.fits = True if job.cell in block.held else False if had_its_chance else block.fits

    def _attempt(self, job: Job, position: int, block: _Block, cancellers: dict[int, ComplexCanceller]) -> bool:
        """Decode a block if any of its slots is new, or has become cleaner."""
        process, has_changed = block.grant.process, False
        if job not in block.codecs:
            block.codecs[job] = self._codec.begun(block.grant.format, 1)
        codec = block.codecs[job]
        for slot in (x for x in self._stored if x.blocks[process] is block):
            earlier, cancelled = block.combined.get((job, slot.number), (0, None))
            if (held := self._held(job, slot)) != cancelled:
                llr, has_changed = self._llr(job, position, slot, held, cancellers), True
                codec.combine(llr - earlier, slot.versions[process])
                block.combined[job, slot.number] = llr, held
        if not has_changed:
            return False
        codec.edge_updates = 0
        payload, (ok,) = codec.decode(may_wait=not self._detector)
        self.costs.update(decoder_runs=bool(codec.edge_updates), edge_updates=codec.edge_updates)
        if ok:
            alike = (x for x in block.held.values() if np.array_equal(x.code_blocks, codec.blocks))
            block.held[job.cell] = next(alike, None) or _Message(block.grant.format, codec.blocks, payload)
        return bool(ok)

    def _llr(
        self, job: Job, position: int, slot: _Stored, held: list[int], cancellers: dict[int, ComplexCanceller]
    ) -> np.ndarray:
        numbers = self._network.processes_of[job]
        if slot.number not in cancellers:
            cancellers[slot.number] = self._canceller(job, slot, self._backhaul)
        canceller, bits = cancellers[slot.number], slot.blocks[numbers[position]].grant.format.bits_per_symbol
        for other in (x for x in held if canceller.remaining[x]):
            canceller.cancel(
                other, slot.blocks[numbers[other]].held[job.cell].symbols(slot.versions[numbers[other]]), 0
            )
        if self._detector:
            llr = detected(self._detector, canceller.observation(position)).T
        else:
            weights, sinr = canceller.sinrs(position)
            llr = pam.demap(canceller.estimate(position, weights)[None], np.tile(1 / sinr, 2)[None], bits // 2)
        return llr.reshape(1, bits, -1).clip(-LARGEST_LLR, LARGEST_LLR)

    def _decoded_by(self, job: Job) -> list[_Block]:
        numbers = self._network.processes_of[job][: job.decode_count * job.shares]
        return [block for number in numbers if job.cell in (block := self._stored[-1].blocks[number]).held]

    def _share(self, job: Job, decoded: list[_Block]) -> None:
        """Messages arrive when the phase has ended."""
        for block in decoded:
            format = block.grant.format
            for site in (x for x in self._network.streams[block.grant.process].wanted_by if x not in block.held):
                block.held[site] = block.held[job.cell]
                self.costs["message_bits"] += self._backhaul.hops(job.cell, site) * (
                    format.size + crc.LENGTHS[format.crc]
                )

    def sinrs(self) -> list[list[np.ndarray]]:
        """They are those that the plan would give, whatever has failed, from the gains as the sites know them."""
        found, latest = [list[np.ndarray]() for _ in self._network.streams], self._stored[-1]
        some = sounded(latest.samples.shape[2])
        sparse = latest._replace(samples=latest.samples[:, :, some], gains=in_whole_vectors(latest.gains[:, :, some]))
        nothing, unused = Signal(np.zeros(2 * len(some), np.float32)), Backhaul(True, Fronthaul())
        for job, numbers in self._network.processes_of.items():
            canceller = self._canceller(job, sparse, unused)
            for position in job.known:
                canceller.cancel(position, nothing, 0)
            for position in range(job.decode_count):
                found[numbers[position]].append(canceller.sinrs(position)[1])
                if job.cancels:
                    canceller.cancel(position, nothing, 0)
        return found
