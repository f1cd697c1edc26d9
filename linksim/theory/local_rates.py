"""The rates of local MMSE estimates that a central processor adds up, with equal weights or with the best (LSFD).

See Björnson and Sanguinetti, IEEE Trans. Wireless Commun. 19(1), 2020, levels 2 and 3.
"""

import functools

import numpy as np

from linksim.detection.local_combining import Output, local_filters, output_of
from linksim.schemes.plan import LSFD
from linksim.theory.ensemble import DenseDraws
from linksim.theory.step_rates import BITS, Geometry, StepChannel


class LocalSums(StepChannel):
    """A constraint for each stream. `serving` tells which observed sites add to it, as [sites, streams].

    If the processor `forgets` the gains, it takes their mean as known and the rest as noise (use-and-then-forget).
    """

    def __init__(
        self, serving: np.ndarray, forgets: bool, geometry: Geometry, powers: np.ndarray, draws: DenseDraws
    ) -> None:
        super().__init__(geometry, powers, draws)
        self._serving, self._forgets, self._compression = serving, forgets, geometry.ensemble.compression(geometry.task)
        self._heard = self._interference + geometry.by_user(powers, geometry.decodes)

    @functools.cached_property
    def _filters(self) -> list[np.ndarray]:
        return [local_filters(gains, self._heard, self._columns).astype(np.complex64) for gains in self._gains()]

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """Each site's weight for each stream, for the even and for the odd draws: [2, sites, streams].

        Each half gets the weights that the other half gives, since weights would flatter the draws that they fit.
        """
        if self._geometry.task.combining != LSFD:
            return np.array([self._serving] * 2, float)
        sums, first = np.zeros((2, *self._serving.shape, len(self._heard))), 0
        for filters, gains in zip(self._filters, self._gains(), strict=True):
            for half, total in enumerate(sums):
                own = slice((first + half) % 2, None, 2)
                left, right = (np.moveaxis(x[own], 0, 1).reshape(len(total), -1, x.shape[3]) for x in (filters, gains))
                total += (left.conj().swapaxes(1, 2) @ right).real
            first += len(gains)
        means = sums / (first / 2) if first > 1 else sums[[0, 0]]
        return np.array([self._best_weights(half) for half in means[::-1]])

    def _best_weights(self, means: np.ndarray) -> np.ndarray:
        """`means` has each local filter's mean gain for each user. Sites fade independently, so that is enough."""
        ensemble, weights = self._geometry.ensemble, np.zeros(self._serving.shape)
        for stream, column in enumerate(self._columns):
            sites = np.flatnonzero(self._serving[:, stream] & (means[:, stream, column] > 0))
            # Without a steady part, only the users of the same pilot have a mean.
            users = np.flatnonzero((ensemble.pilot == ensemble.pilot[column]) | bool(ensemble.fading.model.mean))
            own, coherent = means[sites, stream, column], means[sites, stream][:, users] * np.sqrt(self._heard[users])
            covariance = coherent @ coherent.T
            # An MMSE filter's output power equals its gain, and the fronthaul adds a share of that.
            np.fill_diagonal(covariance, own * (1 + self._compression[sites]))
            weights[sites, stream] = np.linalg.solve(covariance, own)
        return weights

    @functools.cached_property
    def _output(self) -> Output:
        parts, first, powers = [], 0, 0.0
        for filters, gains in zip(self._filters, self._gains(), strict=True):
            weights = self.weights[np.arange(first, first := first + len(gains)) % 2, :, None]
            parts.append(output_of(filters * weights, gains, self._columns))
            if self._compression.any():
                powers = powers + (filters.conj() * gains[..., self._columns] * weights**2).real.sum(axis=(0, 2))
        output = Output(*map(np.concatenate, zip(*parts, strict=True)))
        return output._replace(noise=output.noise + (self._compression[:, None] * powers / first).T)

    @functools.cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gain, the total power and the disturbance that the decoder goes by, as [draws or 1, streams]."""
        gain, total = self._output.gain, self._output.total(self._heard) + 1e-300
        if self._forgets:
            gain, total = gain.mean(axis=0)[None], total.mean(axis=0)[None]
        return gain, total, total - self.powers * np.abs(gain) ** 2

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        """A rate of means is spread over the draws by its linearisation, so that their scatter gives its error."""
        gain, total, rest = self._levels
        more = self._output.total(self._heard) - total
        more_signal = 2 * self.powers * (gain.conj() * (self._output.gain - gain)).real
        return BITS * (np.log(total / rest) + more / total - (more - more_signal) / rest).T

    def derivatives(self, subsets: np.ndarray) -> np.ndarray:
        """They hold the local filters fixed, which is nearly right."""
        gain, total, rest = self._levels
        cost = (1 / total - 1 / rest)[:, :, None]
        by_user, by_noise = ((cost * part).mean(axis=0) for part in (self._output.heard, self._output.noise))
        own = np.diag((np.abs(gain) ** 2 / rest).mean(axis=0))
        return self._by_stream(by_user, by_noise, by_user[:, self._columns] + own)
