"""A frame on a complex channel. With pilots, it holds no true gains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.channel import estimation
from linksim.channel.faded_uplink import Arrival
from linksim.channel.fading import Fading, Timing
from linksim.channel.links import Links, links_at
from linksim.channel.quantiser import Quantiser
from linksim.channel.signals import Signals
from linksim.network.frame import Backhaul, Frame, Job, Stream


@dataclass(frozen=True, eq=False)
class Slot:
    """What all cells know of a time slot before it is sent."""

    mean_gains: sparse.csr_array  # from the cells that send in it
    fading: Fading
    timing: Timing
    powers: np.ndarray  # of each cell's data
    sequences: np.ndarray | None  # each cell's pilots
    _links: dict[tuple[int, ...], Links]

    def links(self, cells: tuple[int, ...]) -> Links:
        """The rows are those of the cells' gains, one cell after the other."""
        if cells not in self._links:
            self._links[cells] = links_at(self.mean_gains[list(cells)], range(len(cells)), self.fading.antennas)
        return self._links[cells]

    def entries(self, cell: int) -> slice:
        return slice(self.mean_gains.indptr[cell], self.mean_gains.indptr[cell + 1])

    def gains_at(self, cell: int, gains: np.ndarray) -> np.ndarray:
        entries, antennas = self.entries(cell), self.fading.antennas
        return gains[entries.start * antennas : entries.stop * antennas]


class FadedFrame(Frame):
    """`gains` and the jobs' `signatures` are the mean amplitudes between cells. `listen` has those of each symbol."""

    def __init__(
        self,
        slots: Sequence[Slot],
        arrivals: Sequence[Arrival],
        known_gains: Sequence[np.ndarray] | None,
        estimator: estimation.Estimator | None,
        gains: sparse.csr_array,
        streams: Sequence[Stream],
        jobs: Sequence[Job],
        quantiser: Quantiser | None,
        backhaul: Backhaul,
    ) -> None:
        super().__init__(np.empty(0), np.empty(0), gains, streams, jobs, quantiser, backhaul)
        self._slots, self._arrivals, self._known_gains, self._estimator = slots, arrivals, known_gains, estimator
        self._seen: dict[tuple[int, int, bool], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def listen(self, cell: int, cells: Sequence[int], time_slot: int = 0) -> Signals:
        """What `cell` has of all antennas of those cells, one cell after the other.

        Other cells' samples and pilots cross the backhaul, once, and are quantised. If it is cut, they are left out.
        """
        slot, parts = self._slots[time_slot], []
        cells = tuple(int(other) for other in cells if other == cell or self.backhaul.connected)
        for other in cells:
            if other != cell and (cell, other, time_slot) not in self._fetched:
                self._fetched.add((cell, other, time_slot))
                for samples in self._received(other, time_slot):
                    self.backhaul.count_samples(samples)
            if (key := (other, time_slot, other != cell and bool(self._quantiser))) not in self._seen:
                self._seen[key] = self._as_seen(*key)
            parts.append(self._seen[key])
        samples, noise, gains = map(np.concatenate, zip(*parts, strict=True))
        return Signals(samples, noise, slot.links(cells), gains, slot.timing)

    def observe(self, cell: int, antennas: Sequence[int], time_slot: int = 0) -> tuple[np.ndarray, np.ndarray]:
        signals = self.listen(cell, antennas, time_slot)
        return signals.samples, signals.noise_variance

    def _received(self, cell: int, time_slot: int) -> list[np.ndarray]:
        arrival, antennas = self._arrivals[time_slot], self._slots[time_slot].fading.antennas
        return [x[cell * antennas : (cell + 1) * antennas] for x in (arrival.data, arrival.pilots) if x is not None]

    def _as_seen(self, cell: int, time_slot: int, quantised: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One cell's data, its noise variances, and its gains."""
        slot = self._slots[time_slot]
        (data, noise), *pilots = (self._forwarded(samples, quantised) for samples in self._received(cell, time_slot))
        if self._known_gains is not None:
            return data, noise, slot.gains_at(cell, self._known_gains[time_slot])
        assert slot.sequences is not None
        senders, amplitudes = (part[slot.entries(cell)] for part in (slot.mean_gains.indices, slot.mean_gains.data))
        gains, errors = estimation.estimate(
            slot.fading, amplitudes, slot.sequences[senders], *pilots[0], self._estimator
        )
        # What the estimates miss stays in the signal, whether a stream is cancelled or not.
        return data, noise + slot.powers[senders] @ errors, gains

    def _forwarded(self, samples: np.ndarray, quantised: bool) -> tuple[np.ndarray, np.ndarray]:
        """With each antenna's noise variance. The sender measures its signal's level and its quantiser's error."""
        if not (quantised and self._quantiser):
            return samples, np.ones(len(samples))
        coarse = np.stack([self._quantiser(signal, float(signal.std())) for signal in samples])
        return coarse, 1 + np.square(coarse - samples).mean(axis=(1, 2), dtype=float)
