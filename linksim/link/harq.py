"""HARQ processes: each sends a transport block until it is acknowledged, and then the next.

A *run* is all processes on a channel of its own, and is the independent trial. It counts the blocks that start in a
fixed time, and finishes them. If it sent a fixed number, a slow, bad fade would get more than its share of the slots.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from linksim.chain.transport_block import VERSIONS, TransportFormat
from linksim.kernels.random_stream import RandomStream
from linksim.link.adaptation import Policy, Scheduler
from linksim.link.awgn import raw_errors
from linksim.link.ofdm import Reception, Uplink, symbols_of
from linksim.link.record import Record
from linksim.link.slot import Slot
from linksim.standard.grid import SYMBOLS_A_SLOT


class Process(NamedTuple):
    """That of one user, or of one of its layers."""

    mcs: int  # unless it adapts
    sender: int  # the first of its streams
    amplitude: float = 1.0


@dataclass(eq=False)
class Grant:
    """All that a receiver is told of transport blocks which one process began together, in several runs."""

    process: int
    format: TransportFormat
    runs: np.ndarray  # in which they are not finished
    number: int = 1  # of this transmission

    @property
    def version(self) -> int:
        return VERSIONS[(self.number - 1) % len(VERSIONS)]


class Verdict(NamedTuple):
    """What a receiver has made of a grant's blocks."""

    acknowledged: np.ndarray
    payloads: np.ndarray
    code_blocks: np.ndarray
    llr: np.ndarray | None  # before decoding
    fits: bool | None  # for the outer loop of the first run: whether the MCS was low enough, if that can be told


class SlotReceiver(Protocol):
    """It keeps what it has heard of a group of runs."""

    costs: Counter[str]  # of the latest slot

    def __call__(self, reception: Reception, grants: Sequence[Grant], runs: np.ndarray) -> list[Verdict]:
        """Receive one slot of each of these runs."""

    def sinrs(self) -> list[list[np.ndarray]]:
        """Return, for each process, what every receiver that decodes it has measured in the latest slot."""


@dataclass(eq=False)
class _Flight:
    """The sender's side of a grant."""

    grant: Grant
    mcs: int
    payload: np.ndarray
    code_blocks: np.ndarray
    is_counted: np.ndarray

    def keep(self, chosen: np.ndarray) -> None:
        self.grant.runs, self.payload = self.grant.runs[chosen], self.payload[chosen]
        self.code_blocks, self.is_counted = self.code_blocks[chosen], self.is_counted[chosen]


@dataclass(frozen=True)
class Harq:
    """Where an MCS adapts, runs go one at a time, so that the slots which are computed together share a modulation."""

    slot: Slot
    uplink: Uplink
    processes: Sequence[Process]
    new_receiver: Callable[[], SlotReceiver]
    transmissions: int  # at most
    slots_apart: int
    warm_up: int = 0  # the slots before any block counts
    target: float | None = None  # the BLER of first transmissions, if the MCSs adapt
    policy: Policy | None = None

    def count(self, lengths: np.ndarray, random: RandomStream) -> Record:
        """Simulate runs that each count the blocks which start in that many of their slots."""
        # Blocks that always need as many transmissions would else meet the window in the same phase.
        start = self.warm_up and self.warm_up + int(random.generator().integers(self.transmissions))
        ends, period = start + lengths, self.slots_apart * SYMBOLS_A_SLOT
        send = self.uplink.connect(len(ends), (ends.max() + self.transmissions - 2) * period + SYMBOLS_A_SLOT, random)
        record, receiver = Record(lengths, len(self.processes), self.transmissions), self.new_receiver()
        scheduler = Scheduler(self.slot, len(self.processes), self.policy, self.target) if self.target else None
        slots, flights = np.zeros(len(ends), int), list[_Flight]()
        while (runs := _next_runs(flights, slots < ends)).size:
            is_counted = (start <= slots) & (slots < ends)
            flights += self._begin(flights, runs, is_counted, scheduler, random)
            planes = [x.grant.format.encode(x.code_blocks, x.grant.version) for x in flights]
            reception = send(self._symbols(flights, planes, runs), runs, slots[runs] * period)
            verdicts = receiver(reception, [x.grant for x in flights], runs)
            if not start or is_counted.all():
                record.totals.update(receiver.costs)
            if scheduler:
                scheduler.report(receiver.sinrs())
            for flight, sent, verdict in zip(flights, planes, verdicts, strict=True):
                if scheduler and flight.grant.number == 1:
                    scheduler.note(flight.grant.process, bool(verdict.acknowledged[0]), verdict.fits)
                if verdict.llr is not None and flight.is_counted.any():
                    record.totals.update(raw_errors=raw_errors(sent, verdict.llr), raw_bits=sent.size)
                self._settle(flight, verdict, record)
            slots[runs] += 1
            is_open = slots < ends
            for flight in flights:
                is_open[flight.grant.runs[flight.is_counted]] = True
            for flight in (x for x in flights if not is_open[x.grant.runs].all()):
                flight.keep(is_open[flight.grant.runs])
            flights = [x for x in flights if x.grant.runs.size]
        return record

    def _begin(
        self,
        flights: list[_Flight],
        runs: np.ndarray,
        is_counted: np.ndarray,
        scheduler: Scheduler | None,
        random: RandomStream,
    ) -> list[_Flight]:
        """Start a block in each process that has none. After the window, those only interfere."""
        is_free, begun = np.ones((len(self.processes), len(is_counted)), bool), []
        for flight in flights:
            is_free[flight.grant.process, flight.grant.runs] = False
        for number, process in enumerate(self.processes):
            if (free := runs[is_free[number, runs]]).size:
                index = scheduler.choose(number) if scheduler else process.mcs
                payload = random.bits(len(free), (format := self.slot.format(index, number + 1)).size)
                begun.append(
                    _Flight(Grant(number, format, free), index, payload, format.segment(payload), is_counted[free])
                )
        return begun

    def _symbols(self, flights: list[_Flight], planes: list[np.ndarray], runs: np.ndarray) -> np.ndarray:
        streams, each = self.slot.streams, [symbols_of(x, self.slot.streams) for x in planes]
        if len(self.processes) == 1 == len(each) and len(self.uplink.ports) == streams:
            return each[0]
        symbols = np.zeros((len(self.uplink.ports), 2, len(runs), self.slot.grid.elements), np.float32)
        for flight, own in zip(flights, each, strict=True):
            _, sender, amplitude = self.processes[flight.grant.process]
            places = slice(None) if len(flight.grant.runs) == len(runs) else runs.searchsorted(flight.grant.runs)
            symbols[sender : sender + streams, :, places] += own * np.float32(amplitude)
        return symbols

    def _settle(self, flight: _Flight, verdict: Verdict, record: Record) -> None:
        """Count the blocks that end, and prepare the others' next transmission."""
        grant, acknowledged = flight.grant, verdict.acknowledged
        ends, is_wrong = (
            acknowledged | (grant.number == self.transmissions),
            (verdict.payloads != flight.payload).any(1),
        )
        counted, arrived = ends & flight.is_counted, acknowledged & ~is_wrong
        record.add(grant.process, grant.runs[counted], arrived[counted], grant.number, grant.format, flight.mcs)
        if (lost := counted & ~arrived).any():
            record.totals.update(
                undetected=int((lost & acknowledged).sum()),
                bit_errors=int((verdict.payloads[lost] != flight.payload[lost]).sum()),
                code_block_errors=int((verdict.code_blocks[lost] != flight.code_blocks[lost]).any(axis=2).sum()),
            )
        flight.keep(~ends)
        grant.number += 1


def _next_runs(flights: list[_Flight], has_time: np.ndarray) -> np.ndarray:
    """Runs with unfinished blocks go on alone, and the others wait, so that few kinds of block share a step."""
    return np.unique(np.concatenate([x.grant.runs for x in flights])) if flights else np.flatnonzero(has_time)
