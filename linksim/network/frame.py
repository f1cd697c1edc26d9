"""All that a receiver gets. Nothing here refers to the sent bits or to the random numbers that made them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from linksim.chain.transport import Decoding, Transport
from linksim.detection.observation import Observation
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.mixing import Signal

if TYPE_CHECKING:
    from linksim.detection.signals import Signals
    from linksim.network.backhaul import Backhaul


@dataclass(frozen=True, eq=False)
class Stream:
    """One layer of one cell. Its transmitter sends `amplitude` times the unit-energy symbols of `transport`."""

    cell: int  #: its transmitter, which in a deployment is the user's number
    layer: str  #: its name in the plan
    amplitude: float  #: against noise of unit variance
    time_slot: int  #: 0, unless the plan shares time
    transport: Transport  #: demaps, decodes and rebuilds it
    threshold_db: float  #: the SINR at which the design expects it to decode
    middle_db: float  #: the SINR at which half of its blocks do
    destination: int  #: the cell or site that it must reach
    wanted_by: tuple[int, ...]  #: its destination, and the cells that subtract it


# For a site, the symbols of the streams that it holds whole. Two sites that hold the same have the same object.
Knowledge = Callable[[int], Mapping[Stream, Signal]]


def no_knowledge(site: int) -> Mapping[Stream, Signal]:
    return {}


@dataclass(frozen=True, eq=False)
class Job:
    """One cell's step of the plan, on the streams that are sent."""

    phase: int
    cell: int
    observed: tuple[int, ...]
    streams: tuple[Stream, ...]  # all that it hears: those to decode, in order, then the rest
    signatures: np.ndarray  # [streams, observed] amplitude at each antenna
    decode_count: int
    known: tuple[int, ...]  # positions in `streams` that earlier phases should have delivered
    shares: bool
    cancels: bool = True  # False if it filters each stream with all the others that it decodes as noise
    site_weights: np.ndarray | None = None  # [observed, streams to decode], if it adds up the sites' own estimates

    def observation(self, position: int, others: np.ndarray, is_whole: np.ndarray, *signals: np.ndarray) -> Observation:
        """Return a detector's input for one stream, from the samples, its gains, the others' gains and the noise.

        An interferer that is not whole any more, since it was cancelled softly, has no constellation.
        """
        (samples, gains, interference, noise), own = signals, self.streams[position].transport
        chains = [self.streams[other].transport for other in others]
        points = tuple(x.constellation if is_whole[other] else None for x, other in zip(chains, others, strict=True))
        priors = tuple(x.priors for x in chains)
        return Observation(samples, gains, own.constellation, interference, points, noise.copy(), own.priors, priors)


class Filter(NamedTuple):
    """An unbiased MMSE filter, and what it should give."""

    weights: np.ndarray
    sinr: float  # in fading, the effective SINR: that at which the stream's modulation carries as much without fading
    noise_variance: float | np.ndarray  # of each symbol, if they differ


class Canceller(Protocol):
    """The samples of one job, less what has been cancelled. Streams are named by their position in `job.streams`."""

    def cancel(self, position: int, symbols: Signal, remaining: float) -> None:
        """Subtract these symbols in place of any earlier ones. They leave the share `remaining` of the power."""

    def mmse(self, position: int) -> Filter:
        """Return the filter that suppresses what is left of the other streams."""

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        """Return the stream's real symbols in noise, as a filter's weights give them."""

    def observation(self, position: int) -> Observation:
        """Return what a detector plug-in is given in place of that filter."""


class Antennas(Protocol):
    """The samples of all sites in one frame, real or complex, with what the receivers know of their channel."""

    def observe(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[np.ndarray, np.ndarray]:
        """Return what one site has of those sites: samples [antennas, symbols], and the noise variance of each."""

    def canceller(self, job: Job, knowledge: Knowledge = no_knowledge) -> Canceller: ...


class Frame:
    """One frame at the antennas, with the plan and the mean gains, [sites, users]. The noise has unit variance."""

    def __init__(
        self,
        samples: "np.ndarray | Antennas",
        variances: np.ndarray | None,
        gains: sparse.csr_array,
        streams: Sequence[Stream],
        jobs: Sequence[Job],
        quantiser: Fronthaul | None,
        backhaul: "Backhaul",
    ) -> None:
        """Real `samples`, [sites, time slots, symbols], come with their `variances` and any `quantiser`."""
        if isinstance(samples, np.ndarray):
            from linksim.network.real_medium import RealAntennas  # which imports this module

            samples = RealAntennas(samples, np.asarray(variances), quantiser or Fronthaul(), backhaul)
        self._antennas, self.gains, self.streams, self.jobs, self.backhaul = samples, gains, streams, jobs, backhaul

    def observe(self, cell: int, antennas: Sequence[int], time_slot: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return what `cell` sees of those antennas: samples [antennas, symbols], and the noise variance of each.

        Other cells' samples cross the backhaul, once, and are quantised or compressed. If it is cut or
        loses them, their variance is infinite, or at least vast.
        """
        return self._antennas.observe(cell, antennas, time_slot)

    def fetch(self, cell: int, antennas: Sequence[int], time_slot: int) -> tuple[list[Signal], np.ndarray]:
        """Return the same as `observe` without its copy, on a real channel. The samples must not be changed."""
        return self._antennas.fetch(cell, antennas, time_slot)  # type: ignore[attr-defined]

    @property
    def listen(self) -> Callable[..., "Signals"]:
        """`listen(cell, cells, time_slot)` adds the gains of each symbol. Only a complex channel has it."""
        return self._antennas.listen  # type: ignore[attr-defined]

    def _canceller(self, job: Job, knowledge: Knowledge) -> Canceller:
        return self._antennas.canceller(job, knowledge)


class Receiver(Protocol):
    """A whole receiver plug-in: every cell's processing of one frame."""

    def __call__(self, frame: Frame, /) -> Mapping[Stream, Decoding]:
        """Return what each stream's destination has decoded. A stream that is left out is lost."""
