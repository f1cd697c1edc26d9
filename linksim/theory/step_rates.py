"""The rates of one step on whole channel matrices, with their derivatives by the power of every stream.

Powers are shares of the full power, and rates are in bit per real use, as [constraints, draws].
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from linksim.detection.local_combining import adjoint
from linksim.schemes.timetable import Task, Timetable
from linksim.theory.ensemble import DenseDraws, Ensemble

BITS = 1 / (2 * np.log(2))  # per real use, in a nat per complex symbol


class Geometry:
    """All about a task that depends on neither the powers nor the draws. Users are named by their rank."""

    def __init__(self, timetable: Timetable, task: Task, ensemble: Ensemble) -> None:
        self.task, self.ensemble = task, ensemble
        self.user = ensemble.user_rank[[source.user for source in timetable.streams]]
        self.decodes, self.noise = np.array(task.decodes), np.array(task.noise, int)

    def by_user(self, powers: np.ndarray, streams: np.ndarray | slice) -> np.ndarray:
        return np.bincount(self.user[streams], powers[streams], len(self.ensemble.user_rank))


class StepChannel:
    """A task's signals at given powers."""

    def __init__(self, geometry: Geometry, powers: np.ndarray, draws: DenseDraws) -> None:
        self._geometry, self._draws, self.powers = geometry, draws, powers[geometry.decodes]
        self._columns, self._interference = geometry.user[geometry.decodes], geometry.by_user(powers, geometry.noise)
        floor, self._leak = geometry.ensemble.noise(geometry.task)
        self._noise = floor + self._leak @ geometry.by_user(powers, slice(None))

    def _gains(self) -> Iterator[np.ndarray]:
        return self._draws.whitened(self._geometry.task, self._noise)

    def _by_stream(self, by_interferer: np.ndarray, by_noise: np.ndarray, by_decoded: np.ndarray) -> np.ndarray:
        """Join the derivatives by each user as an interferer, by each site's relative noise, and by decoded streams."""
        geometry = self._geometry
        slopes = (by_noise / self._noise @ self._leak)[:, geometry.user]
        slopes[:, geometry.noise] += by_interferer[:, geometry.user[geometry.noise]]
        slopes[:, geometry.decodes] += by_decoded
        return BITS * slopes


class JointChannel(StepChannel):
    """MMSE filters over all signals. With R the covariance of noise and interference, all follows from H' R^-1 H.

    A *chain* lists streams so that each is disturbed by those before it: it is an order of SIC, backwards.
    """

    def _filtered(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield all gains and R^-1 H of the decoded streams. The system has the signals' or the interferers' size."""
        others = np.flatnonzero(self._interference)
        columns, column = np.unique(self._columns, return_inverse=True)
        for part in self._gains():
            gains = part.reshape(len(part), -1, part.shape[3])
            own, rest = gains[:, :, columns], gains[:, :, others] * np.sqrt(self._interference[others])
            if len(others) >= gains.shape[1]:
                own = np.linalg.solve(rest @ adjoint(rest) + np.eye(gains.shape[1]), own)
            elif len(others):
                own = own - rest @ np.linalg.solve(adjoint(rest) @ rest + np.eye(len(others)), adjoint(rest) @ own)
            yield gains, own[:, :, column]

    @functools.cached_property
    def _coupling(self) -> np.ndarray:
        """I + P^1/2 H' R^-1 H P^1/2, as [draws, streams, streams]."""
        gram = np.concatenate([adjoint(own) @ gains[:, :, self._columns] for gains, own in self._filtered()])
        return gram * np.sqrt(np.outer(self.powers, self.powers)) + np.eye(len(self.powers))

    @functools.cached_property
    def _probes(self) -> np.ndarray:
        """H' R^-1 times every user's gains, and then times each signal's unit vector."""
        return np.concatenate([np.dstack([adjoint(own) @ gains, adjoint(own)]) for gains, own in self._filtered()])

    def _factor(self, chain: np.ndarray) -> np.ndarray:
        return np.linalg.cholesky(self._coupling[:, chain[:, None], chain])

    def in_chain(self, chain: np.ndarray) -> np.ndarray:
        """Return the rate of each stream of the chain. The streams outside it are known."""
        rates, is_sent = np.zeros((len(chain), self._draws.count)), self.powers[chain] > 0
        rates[is_sent] = 2 * BITS * np.log(self._factor(chain[is_sent]).diagonal(0, 1, 2).real.T).clip(0)
        return rates

    def linear(self) -> np.ndarray:
        """Return each stream's rate with all the others as noise."""
        return -BITS * np.log(np.linalg.inv(self._coupling).diagonal(0, 1, 2).real.T).clip(None, 0)

    def most_to_spare(self, wanted: np.ndarray) -> np.ndarray:
        """Return the chain whose order always takes the stream with the most to spare over its `wanted` rate."""
        inverse, left, order = np.linalg.inv(self._coupling), list(range(len(wanted))), []
        while left:
            spare = -BITS * np.log(inverse.diagonal(0, 1, 2).real[:, left]).mean(axis=0) - wanted[left]
            order.append(best := left.pop(int(spare.round(9).argmax())))
            inverse -= inverse[:, :, best, None] * inverse[:, None, best] / inverse[:, best, best, None, None]
        return np.array(order[::-1])

    def slopes(self, chain: np.ndarray | None) -> np.ndarray:
        """Return the derivatives of the means of `in_chain`, or for None of `linear`.

        The filters are optimal, so only what leaks through them counts.
        """
        streams = np.arange(len(self.powers)) if chain is None else chain
        whitener = np.linalg.inv(self._factor(streams))
        through = whitener * np.sqrt(self.powers[streams]) @ self._probes[:, streams]
        columns, users = self._columns[streams], len(self._interference)
        explained = np.abs(through[:, :, columns]) ** 2
        disturbs = np.ones((len(streams),) * 2) if chain is None else np.tri(len(streams))
        own = (self._probes[:, streams, columns].real - (explained * disturbs.T).sum(axis=1)).mean(axis=0)
        if chain is None:
            through = adjoint(whitener) @ through / np.linalg.norm(whitener, axis=1)[:, :, None]
        leaks = -(through.real**2 + through.imag**2).mean(axis=0)
        by_decoded = np.zeros((len(streams), len(self.powers)))
        by_decoded[:, streams] = np.where(np.eye(len(streams)), own, leaks[:, columns] * disturbs)
        by_noise = leaks[:, users:].reshape(len(streams), len(self._noise), -1).sum(axis=2)
        return self._by_stream(leaks[:, :users], by_noise, by_decoded)


class Linear(JointChannel):
    """A constraint for each stream."""

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        return self.linear()

    def derivatives(self, subsets: np.ndarray) -> np.ndarray:
        return self.slopes(None)


class InOrder(JointChannel):
    """A constraint for each stream, under SIC that shares the time equally among the `chains`."""

    def __init__(self, chains: Sequence[np.ndarray], geometry: Geometry, powers: np.ndarray, draws: DenseDraws) -> None:
        super().__init__(geometry, powers, draws)
        self._chains = chains

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        return np.mean([self.in_chain(chain)[chain.argsort()] for chain in self._chains], axis=0)

    def derivatives(self, subsets: np.ndarray) -> np.ndarray:
        return np.mean([self.slopes(chain)[chain.argsort()] for chain in self._chains], axis=0)


class MultipleAccess(JointChannel):
    """A constraint on the sum of each subset of the streams."""

    def __init__(self, geometry: Geometry, powers: np.ndarray, draws: DenseDraws) -> None:
        super().__init__(geometry, powers, draws)
        self._known: dict[bytes, np.ndarray] = {}

    def _sum(self, subset: np.ndarray) -> np.ndarray:
        if (key := (sent := np.flatnonzero(subset * self.powers)).tobytes()) not in self._known:
            self._known[key] = self.in_chain(sent).sum(axis=0)
        return self._known[key]

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        return np.array([self._sum(subset) for subset in subsets])

    def prefixes(self, order: np.ndarray) -> np.ndarray:
        return self.in_chain(order).mean(axis=1).cumsum()

    def derivatives(self, subsets: np.ndarray) -> np.ndarray:
        return np.array([self.slopes(np.flatnonzero(subset)).sum(axis=0) for subset in subsets])
