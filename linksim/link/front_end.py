"""What one site makes of a slot's samples before detection: the gains, and noise that is white and of unit variance."""

from collections.abc import Callable, Sequence

import numpy as np

from linksim.channel.correlation import across_antennas
from linksim.detection import dmrs, interference
from linksim.detection.estimation import Estimator
from linksim.kernels.complex_lanes import as_complex
from linksim.link.ofdm import Reception
from linksim.standard.grid import Grid

KNOWN, WHITE, COLOURED = "known", "white", "coloured"  # what a site assumes of its noise


class FrontEnd:
    """It hears a sender on each of `ports`, with these mean `powers`. Senders may share a port.

    `covariance` is that of the gains over its antennas, if they are correlated. One user's streams keep an order of
    operations that is slower, since their counts are in stores.
    """

    def __init__(
        self,
        grid: Grid,
        ports: Sequence[int],
        powers: np.ndarray,
        is_estimated: bool,
        covariance: np.ndarray | None = None,
        estimator: Estimator | None = None,
        noise: str = KNOWN,
        is_one_user: bool = False,
    ) -> None:
        self._grid, self._noise, self._senders, on_each = grid, noise, len(ports), np.bincount(ports, powers)
        used, self._port = np.unique(ports, return_inverse=True)
        self._pilots = grid.pilots(len(on_each))[used] if grid.dmrs else np.zeros(0)
        self._shares = (powers / on_each[list(ports)]).astype(np.float32)
        self._contamination = float(powers @ (1 - powers / on_each[list(ports)]))
        self._is_one_user = is_one_user
        self._estimator: Callable[[np.ndarray], dmrs.Estimate] | None = None
        self._basis, strengths = None, None  # in the basis, correlated antennas are uncorrelated
        if is_estimated and covariance is not None and not estimator:
            values, vectors = np.linalg.eigh(covariance[None])
            self._basis, strengths = vectors.conj().swapaxes(1, 2), values[0]
        if is_estimated and estimator:
            self._estimator = dmrs.PluggedIn(grid, on_each, estimator)
        elif is_estimated:
            self._estimator = dmrs.Wiener(grid, on_each, strengths, by_group=not is_one_user)
        if is_estimated and noise == COLOURED:
            self._at_the_dmrs = dmrs.Wiener(grid, on_each, strengths, np.array(grid.dmrs))

    def __call__(self, reception: Reception) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples and gains of the data, planar: [antennas, 2, uses] and [senders x antennas, 2, uses].

        The uses are the data elements of one slot after the other. It may change the reception's arrays.
        """
        (samples, *pilots), antennas = reception.samples, len(reception.samples[0])
        if self._basis is not None:
            turned = (
                across_antennas(self._basis, x.reshape(antennas, 2, -1)).reshape(x.shape) for x in reception.samples
            )
            samples, *pilots = turned
        if self._estimator:
            found = self._estimator(_by_slot(pilots[0]))
            # The filters take one noise variance for all slots, so it is made 1.
            scale = (found.noise_variance + self._contamination)[:, None, :, :, None].astype(np.float32) ** -0.5
            samples *= scale
            if self._is_one_user or found.in_time is None:
                gains = np.multiply(gains := found.gains, scale, out=gains)
            else:
                gains = (found.in_time * scale) @ found.parts
            if not np.array_equal(self._port, np.arange(self._senders)):
                gains = gains[self._port] * self._shares[:, None, None, None, None, None]
        else:
            assert reception.gains
            gains, *at_the_dmrs = (x.reshape(-1, antennas, *x.shape[1:])[: self._senders] for x in reception.gains)
        if self._noise == COLOURED or (self._noise == WHITE and not self._estimator):
            known = self._at_the_dmrs(_by_slot(pilots[0])).gains if self._estimator else at_the_dmrs[0]
            samples, gains = self._whitened(samples, gains, pilots[0], known)
        samples, gains = self._grid.packed(samples), self._grid.packed(gains)
        return samples.reshape(antennas, 2, -1), gains.reshape(self._senders * antennas, 2, -1)

    def _whitened(
        self, samples: np.ndarray, gains: np.ndarray, pilots: np.ndarray, at_the_dmrs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An estimator has set the level already, with the error of its gains, and then only the shape counts."""
        expected = sum(_by_slot(x) * sent for x, sent in zip(at_the_dmrs, self._pilots, strict=True))
        residuals = (_by_slot(pilots) - expected) * self._grid.is_reserved
        power = np.square(np.abs(residuals)).mean(axis=(1, 2, 3)) / self._grid.is_reserved.mean() + 1e-30
        level = np.ones_like(power) if self._estimator else power / 2
        if self._noise == WHITE:
            scale = (level**-0.5).astype(np.float32)[:, None, None]
            return samples * scale, gains * scale
        matrices = interference.whiteners(
            residuals / np.sqrt(power)[:, None, None, None], self._grid.is_reserved.mean()
        )
        matrices *= level[:, None, None, None] ** -0.5
        return interference.applied(matrices, samples[None])[0], interference.applied(matrices, gains)


def _by_slot(planes: np.ndarray) -> np.ndarray:
    """Turn planar [antennas, 2, slots, symbols, subcarriers] into complex [slots, antennas, symbols, subcarriers]."""
    joined = as_complex(planes.reshape(len(planes), 2, -1)).reshape(len(planes), *planes.shape[2:])
    return np.ascontiguousarray(joined.swapaxes(0, 1))
