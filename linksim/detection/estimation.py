"""Pilot sequences, and the estimation of gains from them."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linksim.base.errors import PluginError
from linksim.channel.fading import Fading
from linksim.kernels.complex_lanes import as_complex, padded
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


def estimate(
    fading: Fading,
    amplitudes: np.ndarray,
    sent: np.ndarray,
    received: np.ndarray,
    noise_variance: np.ndarray,
    estimator: Estimator | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate one site's gains, in the form of `Fading.draw`, and return them with their errors, [links, antennas].

    `amplitudes` and the sequences `sent` are of its links. `received` is planar, with a row for each antenna.
    """
    fades = received.shape[2] // fading.pilots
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
    return gains.reshape(-1, *gains.shape[2:]), errors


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
