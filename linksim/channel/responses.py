"""The channel model that draws from stored realisations."""

import dataclasses
import functools
import math
import warnings
from typing import Any, ClassVar

import numpy as np

from linksim.base.errors import InputError
from linksim.channel.correlation import Ends
from linksim.channel.model import DESIGN, ChannelModel, GainsOverTime, effective_fades
from linksim.channel.response_files import REALISATION
from linksim.channel.response_set import ResponseSet
from linksim.kernels.complex_lanes import as_planes
from linksim.kernels.random_stream import RandomStream
from linksim.standard.grid import LONGEST_DELAY

ENOUGH = 20  # realisations, from which they stand for a distribution and not only for themselves
_VALUES_AT_ONCE, _DRAWS_FOR_DIVERSITY = 2**23, 256
_EARLIEST_DELAY = -1e-3  # as a share of a symbol


@dataclasses.dataclass(frozen=True)
class Responses(ChannelModel):
    """Each frame, block or run of slots has one realisation, at random.

    The gains are the stored ones times `scale`. If it `is_deployed`, the network's mean gains are theirs already.
    """

    data: ResponseSet
    scale: float = 1.0
    subcarriers: int | None = None  # of a slot, which takes them from the middle
    purpose: str | None = None  # link design has the even realisations, and the measurement the odd ones
    is_deployed: bool = False
    has_memory: ClassVar[bool] = True
    has_grid: ClassVar[bool] = True
    fills_its_grid: ClassVar[bool] = True

    def used_for(self, purpose: str) -> "Responses":
        return dataclasses.replace(self, purpose=purpose) if self.realisations else self

    @property
    def _pool(self) -> range:
        count = self.data.count(REALISATION)
        return range(self.purpose != DESIGN, count, 2) if self.purpose else range(count)

    @property
    def realisations(self) -> int | None:
        return len(self._pool) if self.data.count(REALISATION) >= ENOUGH else None

    @property
    def mean_power(self) -> float:
        return float(self.data.powers.max()) * self.scale**2

    def _drawn(self, count: int, draws: np.random.Generator) -> np.ndarray:
        return self._pool.start + self._pool.step * draws.integers(len(self._pool), size=count)

    def _in_parts(self, chosen: np.ndarray) -> list[np.ndarray]:
        step = max(_VALUES_AT_ONCE // self.data.stored_values, 1)
        return np.split(chosen, range(step, len(chosen), step))

    def _of_links(self, realisations: np.ndarray, subcarriers: np.ndarray, ends: Ends | None) -> np.ndarray:
        """Return complex [realisations, links, antennas, times, subcarriers]. Without ends, there is one link."""
        sites, users, ports = ends or (np.zeros(1, int), np.zeros(1, int), 1)
        stored = self.data.read(realisations, subcarriers)
        return stored[:, sites, :, users, np.arange(len(sites)) % ports].swapaxes(0, 1) * np.float32(self.scale)

    def _factors(self, amplitudes: np.ndarray) -> np.ndarray:
        return np.asarray(np.ones(len(amplitudes)) if self.is_deployed else amplitudes, np.float32)

    def _in_order(self, realisations: np.ndarray, fades: int, spacing: int, ends: Ends | None) -> np.ndarray:
        """Return complex [realisations, links, antennas, fades], which take the grid frequency first.

        They are spread evenly over all of it, since the bound is the mean over all of it.
        """
        width = self.data.count("subcarrier")
        grid = width * max(self.data.count("time"), -(-fades * spacing // width))
        starts = (np.arange(fades) + 0.5) * grid / fades
        # Long fades are few in a symbol, and might meet the same subcarriers in each, so they cross the band once.
        elements = (np.arange(fades) + 0.5) * width / fades + starts // width * width if spacing > 1 else starts
        times, subcarriers = np.divmod(elements.astype(int), width)
        used, place = np.unique(subcarriers, return_inverse=True)
        return self._of_links(realisations, used, ends)[..., times.clip(0, self.data.count("time") - 1), place]

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        """Without ends, each link is a code block with a realisation of its own."""
        chosen = self._drawn(1 if self.ends else len(amplitudes), random.generator())
        gains = np.concatenate([self._in_order(x, shape[1], spacing, self.ends) for x in self._in_parts(chosen)])
        return as_planes((gains.reshape(-1, *shape) * self._factors(amplitudes)[:, None, None]).reshape(-1, shape[1]))

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        """The draws are spread evenly over as many realisations as can be read at once, and over their subcarriers."""
        count, draws, width = shape[1], np.random.default_rng(seed), self.data.count("subcarrier")
        most = max(_VALUES_AT_ONCE // self.data.stored_values, ENOUGH)
        chosen = np.sort(np.array(self._pool)[draws.permutation(len(self._pool))[: min(count, most)]])
        owners = np.resize(draws.permutation(len(chosen)), count)
        each, found = -(-count // len(chosen)), []
        for part in self._in_parts(chosen):
            places = ((np.arange(each) + draws.random((len(part), 1))) * width / each).astype(int)
            gains = self._of_links(part, draws.permuted(places, axis=1), self.ends)
            times = draws.integers(gains.shape[3], size=(len(part), 1, 1, 1, each))
            found.append(np.take_along_axis(gains, times, 3)[:, :, :, 0])
        gains = np.concatenate(found)[owners, :, :, np.arange(count) // len(chosen)]
        return as_planes((gains * self._factors(amplitudes)[:, None]).reshape(count, -1).T, float)

    def covariance(self, antennas: int) -> np.ndarray | None:
        """That of a few realisations would give the gains themselves away."""
        return self._covariance if self.realisations and self.is_deployed else None

    @functools.cached_property
    def _covariance(self) -> np.ndarray | None:
        assert self.ends
        return self.used_for(DESIGN).measured_covariance(len(self.ends.sites), self.data.count("antenna"))

    def diversity(self, symbols: int, spacing: int, antennas: int) -> float:
        """It is that of each user's strongest link. A single realisation has no bad frames."""
        ends = Ends(self.data.powers.argmax(axis=0), np.arange(self.data.powers.shape[1]))
        fades, pool = min(-(-symbols // spacing), self._elements), np.array(self._pool)
        count = min(max(_VALUES_AT_ONCE // self.data.stored_values, ENOUGH), _DRAWS_FOR_DIVERSITY)
        chosen = pool[np.unique(np.linspace(0, len(pool) - 1, count).astype(int))]
        powers = np.vstack(
            [(np.abs(self._in_order(x, fades, spacing, ends)) ** 2).sum(axis=2) for x in chosen[:, None]]
        )
        return effective_fades(powers) if len(pool) > 1 else math.inf

    @property
    def _elements(self) -> int:
        return self.data.count("time") * self.data.count("subcarrier")

    def over_time(
        self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream
    ) -> GainsOverTime:
        """A run starts at any time that leaves it room. In a network too, `amplitudes` have the users' powers."""
        chosen, stored = self._drawn(shape[1], draws := random.generator()), self.data.count("subcarrier")
        starts = draws.integers(max(self.data.count("time") - span, 0) + 1, size=shape[1])
        width = self.subcarriers or stored
        subcarriers = (np.arange(width) + (stored - width) // 2).clip(0, stored - 1)
        if self.is_deployed and self.ends:
            amplitudes = amplitudes / (self.scale * np.sqrt(self.data.powers[self.ends.sites, self.ends.users]))
        factors = np.asarray(amplitudes, np.float32)[:, None, None, None]

        def gains(runs: Any, times: np.ndarray) -> np.ndarray:
            found = self._of_links(chosen[runs], subcarriers, self.ends) * factors
            times = (starts[runs, None] + times).clip(0, found.shape[3] - 1)
            found = np.take_along_axis(found, times[:, None, None, :, None], 3)
            found = found.reshape(len(found), -1, *found.shape[3:]).swapaxes(0, 1)
            return np.stack([found.real, found.imag], axis=1)

        return gains

    def _check_length(self, needed: int, what: str) -> None:
        if 1 < (times := self.data.count("time")) < needed:
            remedy = "give more, or only one, or call that axis realisation in --response-axes"
            remedy = "use a built-in --fading" if self.data.name.startswith("Sionna's") else remedy
            raise InputError(f"{self.data.name} lasts for {times} OFDM symbols, and {what} for {needed}; {remedy}")

    def check_frame(self, coherence: int | None, symbols: int) -> None:
        if not coherence and self._elements > 1:
            raise InputError(f"coherence=frame would hold one gain of {self.data.name}; use a number")
        self._check_length(-(-symbols // self.data.count("subcarrier")), "a frame or a block")

    def check_slot(self, coherence: int | None, is_estimated: bool, span: int) -> None:
        if coherence != 1:
            raise InputError(f"in a slot, {self.data.name} sets its own coherence; leave --coherence out")
        if 1 < (stored := self.data.count("subcarrier")) < (self.subcarriers or 0):
            raise InputError(
                f"{self.data.name} has {stored} subcarriers, and the slot {self.subcarriers}; lower --prbs"
            )
        self._check_length(span, "a run of slots")
        if is_estimated and stored > 1 and not _EARLIEST_DELAY <= (delay := self._worst_delay) <= LONGEST_DELAY:
            warnings.warn(
                f"{self.data.name} has a mean delay of {delay:.1%} of a symbol, and a slot's estimator expects paths "
                f"from 0 to {LONGEST_DELAY:.0%}; take out each user's first delay, as a timing advance would",
                stacklevel=2,
            )

    @functools.cached_property
    def _worst_delay(self) -> float:
        """The mean delay, as a share of a symbol, of that user's strongest link which is furthest from the usual."""
        ends = Ends(self.data.powers.argmax(axis=0), np.arange(self.data.powers.shape[1]))
        some = np.arange(min(self.data.count(REALISATION), max(_VALUES_AT_ONCE // self.data.stored_values, 1), ENOUGH))
        gains = self._of_links(some, np.arange(self.data.count("subcarrier")), ends).astype(complex)
        delays = np.angle((gains[..., :-1] * gains[..., 1:].conj()).sum(axis=(0, 2, 3, 4))) / (2 * np.pi)
        return float(delays[np.abs(delays - LONGEST_DELAY / 2).argmax()])
