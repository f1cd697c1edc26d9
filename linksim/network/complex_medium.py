"""A network's complex channel: it draws each frame's fades, and carries the symbols and pilots to the antennas."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel.correlation import Ends
from linksim.channel.fading import Channel, Timing
from linksim.channel.impairments import Impairments
from linksim.channel.propagation import Arrival, propagate_faded
from linksim.detection import estimation
from linksim.detection.signals import Signals
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.random_stream import RandomStream
from linksim.network.backhaul import Backhaul
from linksim.network.complex_antennas import ComplexAntennas, TimeSlot


class Reception(NamedTuple):
    """The samples and the true gains of each time slot of a frame."""

    arrivals: Sequence[Arrival]
    true_gains: Sequence[np.ndarray]


class ComplexMedium:
    """`powers` are those that are sent, as [users, time slots]. A time slot has `symbols` complex symbols."""

    def __init__(
        self,
        channel: Channel,
        powers: np.ndarray,
        symbols: int,
        pilot_power: float,
        estimator: estimation.Estimator | None,
        impairments: Impairments,
    ) -> None:
        topology, fading = channel.topology, channel.fading
        assert fading
        self._fading, self._estimator, self.timing, self._slots = fading, estimator, fading.within(symbols), []
        self._plans: dict[Any, Any] | None = None if channel.is_random else {}  # of the compressors
        self.has_outage, self._impairments = fading.has_outage(self.timing), impairments
        sequences = estimation.sequences(fading, channel.pilot_colours(), 2 * pilot_power) if fading.pilots else None
        for of_slot in powers.T:
            gains = sparse.csr_array(topology.gains * (of_slot > 0))
            gains.eliminate_zeros()
            own = fading.on(Ends.of(gains))
            if (covariances := own.model.covariance(own.antennas) if own.pilots and gains.nnz else None) is not None:
                covariances = np.broadcast_to(covariances, (gains.nnz, own.antennas, own.antennas))
            self._slots.append(TimeSlot(gains, own, self.timing, of_slot, sequences, covariances, {}))

    def propagate(self, sent: np.ndarray, random: RandomStream) -> Reception:
        arrivals, drawn, fading = [], [], self._fading
        for number, slot in enumerate(self._slots):
            drawn.append(gains := slot.fading.draw(slot.mean_gains.data, self.timing.fades, random))
            signals = sent[:, number].reshape(len(sent), 2, -1), slot.sequences
            arrivals.append(
                propagate_faded(slot.mean_gains, fading, self.timing, gains, *signals, random, self._impairments)
            )
        return Reception(arrivals, drawn)

    def antennas(self, received: Reception, backhaul: Backhaul) -> ComplexAntennas:
        known = None if self._fading.pilots else received.true_gains
        return ComplexAntennas(self._slots, received.arrivals, known, self._estimator, backhaul, self._plans)

    def ideal_antennas(self, received: Reception, connected: bool) -> ComplexAntennas:
        """Return antennas with the true gains and no data, which give the SINRs for outage. No receiver gets them."""
        fades, signals = self.timing.fades, len(received.arrivals[0].data)
        slots = [dataclasses.replace(slot, timing=Timing(fades, 1, fades)) for slot in self._slots]
        silence = [Arrival(np.zeros((signals, 2, fades), np.float32), None)] * len(slots)
        return ComplexAntennas(slots, silence, received.true_gains, None, Backhaul(connected, Fronthaul()))

    def in_full(self, received: Reception) -> tuple[np.ndarray, np.ndarray]:
        sites, users = self._slots[0].mean_gains.shape
        signals = [
            Signals(arrival.data, np.empty(0), slot.links(tuple(range(sites)), among_all=True), gains, self.timing)
            for slot, arrival, gains in zip(self._slots, *received, strict=True)
        ]
        gains = [np.stack([x.gains_of(user) for user in range(users)], axis=1) for x in signals]
        return np.hstack([x.samples for x in signals]), np.concatenate(gains, axis=2)
