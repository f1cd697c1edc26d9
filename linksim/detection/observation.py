"""What a detector plug-in gets, and what it must return."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linksim.plugins import calls


@dataclass(frozen=True)
class Observation:
    """samples = outer(gains, symbols) + interference @ other symbols + noise, all symbols of unit energy.

    On a complex channel, `samples` is complex, and `gains` and `interference` have a further, last axis of symbols.
    """

    samples: np.ndarray  #: [signals, symbols], with what is known already subtracted
    gains: np.ndarray  #: [signals]
    constellation: np.ndarray  #: the amplitude of each label; a symbol's first bit is the label's highest
    interference: np.ndarray  #: [signals, interferers]
    interferer_constellations: tuple[np.ndarray | None, ...]  #: None for one that is partly cancelled
    noise_variance: np.ndarray  #: [signals]
    priors: np.ndarray | None = None  #: the probability of each label; the simulator always gives them
    interferer_priors: tuple[np.ndarray, ...] = ()


class Detector(Protocol):
    """A detector plug-in. It replaces the MMSE filter and the demapper in the built-in receivers."""

    def __call__(self, observation: Observation, /) -> np.ndarray:
        """Return LLRs, log p(0) / p(1), of shape [symbols, bits per symbol]."""


def detected(detector: Detector, observation: Observation) -> np.ndarray:
    """Return a plug-in's LLRs, [real symbols, bits per symbol]."""
    symbols = observation.samples.shape[1] * (2 if np.iscomplexobj(observation.samples) else 1)
    shape = symbols, len(observation.constellation).bit_length() - 1
    with calls.blaming("detector", detector):
        llr = detector(observation)
    return calls.checked("detector", detector, llr, shape)
