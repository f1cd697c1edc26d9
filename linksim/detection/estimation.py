"""Pilot sequences, and the estimation of gains from them."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linksim.base.errors import PluginError
from linksim.channel.fading import Fading
from linksim.kernels.complex_lanes import as_complex, as_planes, padded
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
    weighted = pilots.variance[:, None] * pilots.sequences.conj()
    system = weighted @ pilots.sequences.T + 2 * pilots.noise_variance * np.eye(len(weighted))
    inverse = np.linalg.inv(system)
    gains = pilots.mean[:, None] + inverse @ weighted @ (pilots.samples - pilots.mean @ pilots.sequences).T
    return gains, 2 * pilots.noise_variance * inverse.diagonal().real * pilots.variance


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
    for antenna, samples in enumerate(as_complex(received).reshape(-1, fades, fading.pilots)):
        prior = fading.model.mean * amplitudes, fading.model.scattered * amplitudes**2
        pilots = Pilots(samples, sent.copy(), *prior, float(noise_variance[antenna]))
        found, errors[:, antenna] = plugged_in(estimator, pilots) if estimator else lmmse(pilots)
        gains[:, antenna, :, :fades] = as_planes(found)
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
