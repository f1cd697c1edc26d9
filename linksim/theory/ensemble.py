"""Draws of a channel's gains as the receivers know them, with the noise that estimation and the fronthaul add."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel.correlation import Ends, across_antennas
from linksim.channel.fading import Fading
from linksim.channel.links import Links, heard_at, links_at
from linksim.channel.model import NO_FADING
from linksim.detection import spatial
from linksim.kernels.complex_lanes import STATES, as_planes
from linksim.kernels.random_stream import RandomStream
from linksim.schemes.timetable import Task, Timetable
from linksim.schemes.traffic import remote_sites
from linksim.theory.conditions import Conditions

_MOST_STRATIFIED = 1024  # links x antennas; with more, the even spread of `sample` costs more than it gains
_VALUES_AT_ONCE = 2**18


class _Version(NamedTuple):
    """How one version of the sites' signals is known. The arrays have an entry for each link."""

    filters: np.ndarray  # from a pilot's sample to the estimate: a share, or for correlated antennas a matrix
    noise: np.ndarray  # in that sample
    received: np.ndarray | float = 1.0  # the share of the link's mean power that the version has
    missed: np.ndarray | float = 0.0  # and that the estimate misses
    steady: np.ndarray | None = None  # what a gain of 1 at each antenna becomes, if the site turns its antennas


class Ensemble:
    """The law of what a timetable's receivers know. Sites and users stand in the layout's own order, by their *rank*.

    With pilots, the LMMSE estimates take the place of the gains, and their errors count as noise. A site's signal has
    two versions, the site's own and the one that it forwards, since the fronthaul also disturbs the pilots.
    """

    def __init__(self, timetable: Timetable, conditions: Conditions) -> None:
        channel, layout = conditions.channel, timetable.array
        self.fading, self.power = channel.fading or Fading(NO_FADING), conditions.power * timetable.time_slots
        self.site_rank, self.user_rank = layout.site_order.argsort(), layout.user_order.argsort()
        heard = heard_at(channel.topology.gains, [site for task in timetable.typical_tasks for site in task.observed])
        self.mean = mean = sparse.csr_array(heard[layout.site_order][:, layout.user_order]).sorted_indices()
        self.time_slot = np.array(timetable.time_slot)[layout.user_order]
        self.is_by_user, self.site = channel.topology.by_user, np.repeat(np.arange(mean.shape[0]), np.diff(mean.indptr))
        self.fading = self.fading.on(Ends(layout.site_order[self.site], layout.user_order[mean.indices]))
        self._levels = conditions.highest_levels()[layout.user_order]
        self._sends = self._levels > 0  # pilots always go at full power
        self.pilot = channel.pilot_colours()[layout.user_order] if self.fading.pilots else np.arange(mean.shape[1])
        self.conditions, fronthaul, packet = conditions, conditions.fronthaul, conditions.packet
        self._share, self._compression = fronthaul.share(packet), dict[int, np.ndarray]()
        self._noises: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._estimators = [self._estimator(0)] if self.fading.pilots else []
        if self.fading.pilots and fronthaul.is_limited:
            in_pilots = packet and self.fading.within(packet // 2).fades * 2 * self.fading.pilots * self.fading.antennas
            self._estimators.append(self._estimator(fronthaul.for_pilots(in_pilots).share(in_pilots)))
        versions = self._estimators or [_Version(np.empty(0), np.empty(0))]
        self._received, self._errors = (
            [
                sparse.csr_array((self.power * part * mean.data**2, mean.indices, mean.indptr), mean.shape)
                for part in parts
            ]
            for parts in ([x.received for x in versions], [x.missed for x in versions])
        )

    @property
    def size(self) -> int:
        """The gains in one draw."""
        return int((np.prod(self.mean.shape) if self.is_by_user else self.mean.nnz) * self.fading.antennas)

    @functools.cached_property
    def _groups(self) -> np.ndarray:
        """For each link, the number of the pilot sample in which it arrives: one for each site, slot and sequence."""
        users = self.mean.indices
        return np.unique([self.site, self.time_slot[users], self.pilot[users]], axis=1, return_inverse=True)[1].ravel()

    def _estimator(self, added: float) -> _Version:
        users = self.mean.indices
        received, place = self.mean.data**2 * self._sends[users], self.site * self.mean.shape[1] + self.time_slot[users]
        noise = (1 + added * (1 + self.power * np.bincount(place, received)[place])) / (self.power * self.fading.pilots)
        scattered = self.fading.model.scattered * received
        if (covariances := self._covariances) is None:
            shares = scattered / (np.bincount(self._groups, scattered)[self._groups] + noise)
            return _Version(shares, noise, 1.0, self.fading.model.scattered * (1 - shares))
        filters, errors = spatial.filters_and_errors(
            scattered[:, None, None] * covariances, self._groups, noise[:, None]
        )
        # The whitening is exact at these powers. At others, the errors are still taken for white.
        powers, place = self.power * self._levels[users], np.unique(place, return_inverse=True)[1]
        np.add.at(
            missed := np.zeros((place.max() + 1, *errors.shape[1:]), complex), place, powers[:, None, None] * errors
        )
        whiteners, model = spatial.whiteners(missed)[place], self.fading.model
        passed = spatial.mean_powers(whiteners, model.scattered * covariances + model.mean**2)
        lost = spatial.mean_powers(whiteners, errors) / self.mean.data**2
        return _Version(whiteners @ filters, noise, passed, lost, whiteners.sum(axis=2))

    @functools.cached_property
    def _covariances(self) -> np.ndarray | None:
        return self.fading.model.covariance(self.fading.antennas)

    def is_remote(self, task: Task) -> np.ndarray:
        return np.isin(task.observed, remote_sites(task, bool(self.conditions.fronthaul.rate)))

    def version(self, task: Task) -> np.ndarray:
        """Return, for each site that a task observes, 1 if its pilots have been compressed, and otherwise 0."""
        return self.is_remote(task) * (len(self._errors) - 1)

    def _at_sites(self, matrix: sparse.csr_array, task: Task) -> np.ndarray:
        return matrix[self.site_rank[list(task.observed)]].toarray() * (self.time_slot == task.time_slot)

    def received(self, task: Task) -> np.ndarray:
        """Return the mean power of each user, at full power, at each observed site."""
        return np.choose(self.version(task)[:, None], [self._at_sites(matrix, task) for matrix in self._received])

    def errors(self, task: Task) -> np.ndarray:
        """Return the part of that which the estimates miss."""
        return np.choose(self.version(task)[:, None], [self._at_sites(matrix, task) for matrix in self._errors])

    def compression(self, task: Task) -> np.ndarray:
        """Return the noise that the fronthaul adds to what each observed site sends, as a share of its mean power."""
        return self._compression.get(task.role, self._share * self.is_remote(task))

    def set_compression(self, by_role: dict[int, np.ndarray]) -> None:
        self._compression, self._noises = by_role, {}

    def noise(self, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """Return the noise at each observed site: with nobody sending, and what each user adds at full power."""
        if task.role not in self._noises:
            shares = self.compression(task) * (not task.adds_estimates)
            self._noises[task.role] = 1 + shares, self.errors(task) + shares[:, None] * self.received(task)
        return self._noises[task.role]

    def links(self, task: Task) -> Links:
        """Return the links to a task's sites. Their rows are those of `planar`."""
        links = links_at(self.mean, self.site_rank[list(task.observed)].tolist(), antennas := self.fading.antennas)
        offsets = self.version(task) * self.mean.nnz * antennas
        return links._replace(row=links.row + offsets[links.signal // antennas])

    def planar(self, count: int, seed: int) -> np.ndarray:
        """Draw the known gains, as [versions x links x antennas, 2, draws]. Without fading, one vector is enough."""
        fading, amplitudes = self.fading, self.mean.data
        count = count if fading.model.scattered else min(count, STATES)
        if self.is_by_user and self.size > _MOST_STRATIFIED and not fading.model.has_memory:
            gains = fading.model.draw(amplitudes, (fading.antennas, count), 1, RandomStream("expectation", seed))
        else:
            gains = fading.sample(amplitudes, count, seed)
        if not self._estimators:
            return gains
        gains, steady = gains.reshape(len(amplitudes), -1, 2, count), fading.model.mean * amplitudes[:, None, None]
        gains[:, :, 0] -= steady
        arriving = self._sends[self.mean.indices].astype(gains.dtype), (self._groups, np.arange(len(gains)))
        samples = sparse.csr_array(arriving) @ gains.reshape(len(gains), -1)
        RandomStream("pilot noise", seed).add_noise(unit := np.zeros(samples.shape, np.float32), 0.5**0.5)
        estimates, firsts = [], np.unique(self._groups, return_index=True)[1]
        for filters, noise, _, _, turned in self._estimators:
            noisy = samples + unit * np.sqrt(noise[firsts, None]).astype(gains.dtype)
            found = noisy[self._groups].reshape(gains.shape)
            if turned is None:
                found *= filters.astype(gains.dtype)[:, None, None, None]
                found[:, :, 0] += steady
            else:
                found = across_antennas(filters, found)
                found += as_planes(steady * turned[:, :, None])
            estimates.append(found)
        return (np.concatenate(estimates) if len(estimates) > 1 else estimates[0]).reshape(-1, 2, count)

    def dense(self, count: int, seed: int) -> "DenseDraws":
        """Draw the same as whole matrices, at full power."""
        planes, (sites, users), antennas = self.planar(count, seed), self.mean.shape, self.fading.antennas
        count = planes.shape[2] if self.fading.model.scattered else 1
        planes = planes.reshape(max(len(self._estimators), 1), self.mean.nnz, antennas, 2, -1)[..., :count]
        gains = np.zeros((len(planes), sites, count, antennas, users), np.complex64)
        for version, site in np.ndindex(len(planes), sites):
            links, own = slice(self.mean.indptr[site], self.mean.indptr[site + 1]), gains[version, site]
            heard = slice(None) if links.stop - links.start == users else self.mean.indices[links]
            own.real[:, :, heard], own.imag[:, :, heard] = planes[version, links].transpose(2, 3, 1, 0)
            own *= np.float32(self.power**0.5)
        return DenseDraws(self, gains)


class DenseDraws:
    def __init__(self, ensemble: Ensemble, gains: np.ndarray) -> None:
        self._ensemble, self._gains, self.count = ensemble, gains, gains.shape[2]

    def whitened(self, task: Task, noise: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a task's gains over the noise of its sites, some draws at a time: [draws, sites, antennas, users]."""
        version, ranks = self._ensemble.version(task), self._ensemble.site_rank[list(task.observed)]
        step = max(_VALUES_AT_ONCE // (len(ranks) * self._gains[0, 0, 0].size), 1)
        for first in range(0, self.count, step):
            chosen = self._gains[version, ranks, first : first + step].swapaxes(0, 1)
            yield np.multiply(chosen, noise[:, None, None] ** -0.5, order="C")
