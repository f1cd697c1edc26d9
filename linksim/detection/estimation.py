"""Pilot sequences, and the estimation of gains from them."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from linksim.base.errors import PluginError
from linksim.channel.correlation import across_antennas
from linksim.channel.fading import Fading
from linksim.detection import spatial
from linksim.kernels.complex_lanes import as_complex, as_planes, in_whole_vectors, padded
from linksim.plugins import calls
from linksim.plugins.loading import name_of

# Pilots cost pilots / coherence of the rate, and their error about sequences / pilots of the SNR. The sum is least at
# this times the root of sequences x coherence, for an SINR near 10 dB.
_BEST_PILOTS = 0.6


@dataclass(frozen=True)
class Pilots:
    """The pilots at one antenna: samples = gains.T @ sequences + noise, with gains [transmitters, fades]."""

    samples: np.ndarray  #: complex, [fades, pilot symbols]
    sequences: np.ndarray  #: complex, [transmitters, pilot symbols], as they were sent
    mean: np.ndarray  #: [transmitters], of the gains
    variance: np.ndarray  #: [transmitters], of the complex gains
    noise_variance: float  #: in a real dimension
    places: np.ndarray | None = None  #: in an NR slot, [fades, 2], each one's OFDM symbol and first subcarrier
    grid: tuple[int, int] | None = None  #: and the slot's OFDM symbols and subcarriers


class Estimator(Protocol):
    """A channel estimator plug-in."""

    def __call__(self, pilots: Pilots, /) -> tuple[np.ndarray, np.ndarray]:
        """Return the gains, complex [transmitters, fades], and the mean square of their errors, [transmitters].

        In an NR slot the gains may also be those of the whole grid, [transmitters, OFDM symbols, subcarriers].
        """


def usual_pilots(reuse: int, coherence: int) -> int:
    return max(round(_BEST_PILOTS * math.sqrt(reuse * coherence)), reuse)


def sequences(fading: Fading, colours: np.ndarray, energy: float) -> np.ndarray:
    """Return each transmitter's pilots as a row of the DFT matrix, [transmitters, pilot symbols], with that energy in a
    symbol.
    """
    return math.sqrt(energy) * np.exp(2j * np.pi * np.outer(colours, np.arange(fading.pilots)) / fading.pilots)


def lmmse(pilots: Pilots) -> tuple[np.ndarray, np.ndarray]:
    """Solve a system with a row for each transmitter or for each pilot symbol, whichever are fewer."""
    sent, noise = pilots.sequences, 2 * pilots.noise_variance
    weighted = pilots.variance[:, None] * sent.conj()
    if len(sent) <= sent.shape[1]:
        inverse = np.linalg.inv(weighted @ sent.T + noise * np.eye(len(sent)))
        filters, missed = inverse @ weighted, noise * inverse.diagonal().real
    else:
        filters = weighted @ np.linalg.inv(sent.T @ weighted + noise * np.eye(sent.shape[1]))
        missed = np.maximum(1 - (filters * sent).sum(axis=1).real, 0)
    return pilots.mean[:, None] + filters @ (pilots.samples - pilots.mean @ sent).T, missed * pilots.variance


class Estimates(NamedTuple):
    """One site's."""

    gains: np.ndarray  # in the form of `Fading.draw`
    errors: np.ndarray  # the noise that their errors add to each antenna, whether a stream is cancelled or not
    whitener: np.ndarray | None = None  # a matrix through which the gains have gone, and the data must go

    def of_data(self, planes: np.ndarray) -> np.ndarray:
        return planes if self.whitener is None else across_antennas(self.whitener[None], planes)


class Senders(NamedTuple):
    """What a site is told of the links that reach it."""

    amplitudes: np.ndarray
    sequences: np.ndarray
    powers: np.ndarray  # of their data
    covariances: np.ndarray | None  # over the antennas, as `ChannelModel.covariance` has them


def _jointly(fading: Fading, senders: Senders, received: np.ndarray, noise_variance: np.ndarray) -> Estimates:
    """Any two sequences are equal or orthogonal."""
    (amplitudes, sent, powers, covariances), model = senders, fading.model
    alike = sent.conj() @ sent.T
    energy, groups = alike.diagonal().real, (np.abs(alike) > alike.diagonal().real / 2).argmax(axis=0)
    samples = as_complex(received).reshape(fading.antennas, -1, fading.pilots) - model.mean * amplitudes @ sent
    sums = np.einsum("lp,afp->laf", (sent.conj() / energy[:, None]).astype(np.complex64), samples, optimize=True)
    priors = model.scattered * amplitudes[:, None, None] ** 2 * covariances
    filters, errors = spatial.filters_and_errors(priors, groups, 2 * noise_variance / energy[:, None])
    whitener = spatial.whiteners(missed := np.tensordot(powers, errors, 1))
    gains = whitener @ (filters @ sums + model.mean * amplitudes[:, None, None])
    noise = np.full(fading.antennas, spatial.mean_powers(whitener, missed))
    return Estimates(in_whole_vectors(as_planes(gains.reshape(-1, gains.shape[2]))), noise, whitener)


def estimate(
    fading: Fading,
    senders: Senders,
    received: np.ndarray,
    noise_variance: np.ndarray,
    estimator: Estimator | None = None,
) -> Estimates:
    """Estimate one site's gains. `received` is planar, with a row for each antenna, which a plug-in gets one by one."""
    if senders.covariances is not None and not estimator and len(senders.amplitudes):
        return _jointly(fading, senders, received, noise_variance)
    (amplitudes, sent, *_), fades = senders, received.shape[2] // fading.pilots
    gains = np.zeros((len(amplitudes), fading.antennas, 2, padded(fades)), np.float32)
    errors = np.empty(gains.shape[:2])
    # Antennas with the same noise share their LMMSE filter, so they go as further fades of one.
    at_once = 1 if estimator or np.ptp(noise_variance) else fading.antennas
    for group, samples in enumerate(as_complex(received).reshape(-1, at_once * fades, fading.pilots)):
        antennas = slice(group * at_once, (group + 1) * at_once)
        prior = fading.model.mean * amplitudes, fading.model.scattered * amplitudes**2
        pilots = Pilots(samples, sent.copy(), *prior, float(noise_variance[antennas.start]))
        found, error = plugged_in(estimator, pilots) if estimator else lmmse(pilots)
        found, errors[:, antennas] = found.reshape(len(amplitudes), at_once, fades), error[:, None]
        gains[:, antennas, 0, :fades], gains[:, antennas, 1, :fades] = found.real, found.imag
    return Estimates(gains.reshape(-1, *gains.shape[2:]), senders.powers @ errors)


def plugged_in(estimator: Estimator, pilots: Pilots) -> tuple[np.ndarray, np.ndarray]:
    shape: tuple[int, ...] = len(pilots.mean), len(pilots.samples)
    with calls.blaming("estimator", estimator):
        answer = estimator(pilots)
    culprit = f"estimator {name_of(estimator)!r}"
    if not isinstance(answer, tuple | list) or len(answer) != 2 or not isinstance(answer[0], np.ndarray):
        raise PluginError(f"{culprit} returned {type(answer).__name__}; return two arrays, the gains and their errors")
    shape = (shape[0], *pilots.grid) if pilots.grid and answer[0].ndim == 3 else shape
    real, imag = (calls.checked("estimator", estimator, part, shape) for part in (answer[0].real, answer[0].imag))
    errors = calls.checked("estimator", estimator, answer[1], shape[:1])
    if (errors < 0).any() or not all(np.isfinite(part).all() for part in (real, imag, errors)):
        raise PluginError(f"{culprit} returned an infinite value or a negative error; return mean squares as errors")
    return real + 1j * imag, errors
