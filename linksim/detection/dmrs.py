"""The estimation of a slot's gains and noise from nothing but the samples of its DMRS.

The estimator is a two-dimensional Wiener filter. In each slot it picks the delay spread, the Doppler frequency, the SNR
and the noise under which the DMRS of all antennas are likeliest. Its models are generic, and none is a real profile.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.detection import estimation
from linksim.standard.grid import CDM_GROUPS, LONGEST_DELAY, Grid

_SPREADS = 0, 4e-4, 1.2e-3, 3e-3, 8e-3, 2e-2  # of exponential profiles, as shares of a symbol
_SPREADS_IN_A_PROFILE = 12
_DOPPLERS = 0, 0.002, 0.004, 0.007, 0.011, 0.016, 0.022, 0.029, 0.037, 0.047  # in cycles a symbol
_SNRS = 10 ** (np.arange(-20, 57, 2) / 10)  # of a gain against the complex noise
_NEGLIGIBLE = 1e-7  # a share of the energy that float32 cannot tell from none


class Estimate(NamedTuple):
    """The gains are `in_time @ parts`, or without the first the parts themselves."""

    parts: np.ndarray  # planar, [streams, antennas, 2, slots, any, subcarriers]
    in_time: np.ndarray | None  # [slots, data symbols, any]
    noise_variance: np.ndarray  # [antennas or 1, slots, data symbols], of a real dimension, with the error of the gains

    @property
    def gains(self) -> np.ndarray:
        return self.parts if self.in_time is None else self.in_time @ self.parts


class _Modes(NamedTuple):
    """The eigenvectors of a model's DMRS in one symbol."""

    analysis: np.ndarray  # [subcarriers, modes]
    values: np.ndarray  # [modes]
    to_taps: np.ndarray  # [modes, streams x taps]: their covariance with the weights of
    taps: np.ndarray  # [taps, subcarriers], the orthogonal parts of a frequency response
    reach: np.ndarray  # [modes]: the mean square of their covariance with the gains


@functools.lru_cache(maxsize=8)
def _across(grid: Grid, powers: tuple[float, ...], by_group: bool) -> list[_Modes]:
    pilots = grid.pilots(len(powers))[used := np.flatnonzero(powers)]
    groups = np.abs(pilots).argmax(axis=1) // grid.dmrs_type % CDM_GROUPS[grid.dmrs_type] * by_group
    return [_modes(pilots, np.take(powers, used), groups, spread) for spread in _SPREADS]


def _modes(pilots: np.ndarray, port_powers: np.ndarray, groups: np.ndarray, spread: float) -> _Modes:
    """Ports of different `groups` share no subcarrier, and get modes of their own."""
    subcarriers, roots = pilots.shape[1], np.sqrt(port_powers)
    longest = min(_SPREADS_IN_A_PROFILE * spread, LONGEST_DELAY)
    nodes, weights = special.roots_legendre(int(2 * longest * subcarriers) + 8 if spread else 1)
    delays = (nodes + 1) * longest / 2
    powers = weights * np.exp(-delays / (spread or 1))
    taps = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), delays)) * np.sqrt(powers / powers.sum())
    values, vectors = np.linalg.eigh(taps.conj().T @ taps)
    taps, energies = taps @ vectors[:, kept := values > _NEGLIGIBLE * values[-1]], values[kept]
    heard = np.hstack([pilot[:, None] * taps for pilot in pilots * roots[:, None]])
    gram, values = heard.conj().T @ heard, np.empty(heard.shape[1])
    vectors = np.zeros_like(gram)
    for own in (groups.repeat(len(energies)) == group for group in np.unique(groups)):
        values[own], vectors[np.ix_(own, own)] = np.linalg.eigh(gram[np.ix_(own, own)])
    values, vectors = values[kept := values > _NEGLIGIBLE * values.max()], vectors[:, kept]
    to_taps = (vectors * values**0.5).T * roots.repeat(len(energies))
    reach = np.abs(to_taps) ** 2 @ np.tile(energies, len(roots)) / (port_powers.sum() * subcarriers)
    matrices = (heard @ (vectors / values**0.5)).conj(), to_taps, taps.T
    analysis, to_taps, taps = (np.ascontiguousarray(matrix, np.complex64) for matrix in matrices)
    return _Modes(analysis, values, to_taps, taps, reach)


class Models(NamedTuple):
    """The model that best explains each slot's DMRS. Its profile, Doppler and SNR are indices into the candidates."""

    profile: np.ndarray
    doppler: np.ndarray
    snr: np.ndarray
    noise: np.ndarray  # complex
    heard: list[np.ndarray]  # for each profile, [slots, antennas, DMRS symbols, modes]


class Wiener:
    """It estimates the ports that have `powers`, of which only the ratios count, at the OFDM symbols `at`.

    `strengths` are the mean powers of uncorrelated antennas, against the mean of all, if they differ. Going `by_group`
    is faster, and rounds differently.
    """

    def __init__(
        self,
        grid: Grid,
        powers: np.ndarray,
        strengths: np.ndarray | None = None,
        at: np.ndarray | None = None,
        by_group: bool = True,
    ) -> None:
        self._across, self._streams = _across(grid, tuple(powers / powers.max()), by_group), np.count_nonzero(powers)
        self._total, self._reserved = powers.sum() / powers.max(), np.flatnonzero(grid.is_reserved)
        steps = np.zeros(1) if strengths is None else np.log(strengths.clip(1e-9)) / np.log(_SNRS[1] / _SNRS[0])
        self._steps = steps.round().astype(int)
        analysis, self._parts = np.hstack([modes.analysis for modes in self._across]), []
        combs = np.unique(grid.pilots(len(powers))[powers > 0] != 0, axis=0)
        for comb in combs if by_group else [combs.any(axis=0)]:
            own = np.flatnonzero(analysis[comb].any(axis=0))
            self._parts.append((np.flatnonzero(comb), own, np.ascontiguousarray(analysis[comb][:, own])))
        self._ends = np.cumsum([len(modes.values) for modes in self._across])[:-1]
        dopplers, times = 2 * np.pi * np.array(_DOPPLERS)[:, None, None], np.array(grid.dmrs)
        values, along = np.linalg.eigh(special.j0(dopplers * (times[:, None] - times)))
        self._along = along.astype(np.float32)
        self._to_data = (special.j0(dopplers * ((grid.data if at is None else at)[:, None] - times)) @ along).astype(
            np.float32
        )
        self._pairs = np.einsum("dik,djk->dkij", self._along, self._along).reshape(-1, len(times) ** 2)
        # For each profile, [Dopplers, modes in time x modes in frequency, SNRs]: a mode's variance over the noise's.
        products = (values.clip(0)[:, :, None] * modes.values for modes in self._across)
        variances = [1 + each.reshape(len(values), -1, 1) * _SNRS for each in products]
        self._shrinks = [(1 / each).astype(np.float32) for each in variances]
        self._logs = np.array([np.log(each).sum(axis=1) for each in variances])

    def likeliest(self, received: np.ndarray) -> Models:
        """`received` is complex, [slots, antennas, DMRS symbols, subcarriers]."""
        slots, antennas, count, subcarriers = received.shape
        heard = np.empty((slots, antennas, count, sum(len(modes.values) for modes in self._across)), np.complex64)
        for comb, own, analysis in self._parts:
            found = (received.reshape(-1, subcarriers)[:, comb] @ analysis).reshape(slots, antennas, count, -1)
            heard[..., own if len(self._parts) > 1 else slice(None)] = found
        products = (heard[:, :, None] * heard[:, :, :, None].conj()).real.sum(axis=1).reshape(slots, count**2, -1)
        energies = (self._pairs @ products).reshape(slots, len(_DOPPLERS), count, -1).swapaxes(0, 1).clip(0)
        reserved = received if len(self._reserved) == subcarriers else received.take(self._reserved, axis=3)
        total = np.square(reserved.reshape(slots, -1).view(np.float32)).sum(axis=1, dtype=float)
        noises, size = np.empty((slots, *self._logs.shape)), reserved[0].size
        for profile, inside in enumerate(np.split(energies, self._ends, axis=3)):
            inside = inside.reshape(len(inside), slots, -1)
            outside = np.maximum(total - inside[0].sum(axis=1, dtype=float), _NEGLIGIBLE * total)
            noises[:, profile] = (inside @ self._shrinks[profile]).swapaxes(0, 1) + outside[:, None, None]
        misfits = size * np.log(noises) + antennas * self._logs
        profile, doppler, snr = np.unravel_index(misfits.reshape(slots, -1).argmin(axis=1), self._logs.shape)
        noise = noises[range(slots), profile, doppler, snr] / size
        return Models(profile, doppler, snr, noise, np.split(heard, self._ends, axis=3))

    def __call__(self, received: np.ndarray) -> Estimate:
        (slots, antennas, count, subcarriers), models = received.shape, self.likeliest(received)
        across = np.empty((self._streams, antennas, 2, slots, count, subcarriers), np.float32)
        to_data, index = self._to_data[models.doppler], (models.snr[:, None] + self._steps).clip(0, len(_SNRS) - 1)
        snr, known = _SNRS[index, None], np.empty((slots, count, len(self._steps)))
        for profile in np.unique(models.profile):
            modes, its = self._across[profile], np.flatnonzero(models.profile == profile)
            weights = snr[its] * self._shrinks[profile][models.doppler[its, None], :, index[its]]
            weights = weights.astype(np.float32).reshape(len(its), len(self._steps), count, -1)
            amounts = self._along[models.doppler[its], None].swapaxes(2, 3) @ models.heard[profile][its] * weights
            taps = (amounts.reshape(-1, len(modes.values)) @ modes.to_taps).reshape(-1, len(modes.taps))
            found = (taps @ modes.taps).view(np.float32)
            across[:, :, :, its] = found.reshape(-1, antennas, count, self._streams, subcarriers, 2).transpose(
                3, 1, 5, 0, 2, 4
            )
            known[its] = (weights @ modes.reach).swapaxes(1, 2)
        missed = np.maximum(1 - (to_data**2 @ known).transpose(2, 0, 1), 0)
        return Estimate(across, to_data, models.noise[:, None] * (0.5 + self._total * snr.swapaxes(0, 1) * missed))


class PluggedIn:
    """Hands a plug-in each antenna's DMRS, four subcarriers to a fade, with the built-in estimates of the powers."""

    def __init__(self, grid: Grid, powers: np.ndarray, estimator: estimation.Estimator) -> None:
        self._grid, self._powers, self._estimator = grid, powers / powers.max(), estimator
        self._wiener, firsts, streams = (
            Wiener(grid, powers, by_group=False),
            np.arange(0, grid.subcarriers, 4),
            len(powers),
        )
        self._places = np.array([(symbol, first) for symbol in grid.dmrs for first in firsts])
        self._along = _linear(grid.data, np.array(grid.dmrs))
        self._across = np.array([_linear(np.arange(grid.subcarriers), firsts + 1 + x // 2).T for x in range(streams)])

    def __call__(self, received: np.ndarray) -> Estimate:
        grid, streams, (slots, antennas, *_) = self._grid, len(self._powers), received.shape
        gains = np.empty((streams, antennas, 2, slots, len(grid.data), grid.subcarriers), np.float32)
        variance = np.empty(gains.shape[3:5])
        models = self._wiener.likeliest(received)
        for slot, (noise, snr) in enumerate(zip(models.noise.tolist(), _SNRS[models.snr], strict=True)):
            variance[slot] = noise / 2
            for antenna, samples in enumerate(received[slot]):
                prior = np.zeros(streams), self._powers * noise * snr, noise / 2
                where = self._places.copy(), (grid.symbols, grid.subcarriers)
                sent = grid.pilots(streams)[:, :4].astype(complex)
                pilots = estimation.Pilots((samples * grid.is_reserved).reshape(-1, 4), sent, *prior, *where)
                found, errors = estimation.plugged_in(self._estimator, pilots)
                if found.ndim == 2:
                    found = self._along @ found.reshape(streams, len(grid.dmrs), -1) @ self._across
                else:
                    found = found[:, grid.data]
                gains[:, antenna, :, slot] = np.stack([found.real, found.imag], axis=1)
                variance[slot] += errors.sum() / antennas
        return Estimate(gains, None, variance[None])


def _linear(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the weights of linear interpolation, [wanted, known]. The ends are held."""
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))], np.float32).T
