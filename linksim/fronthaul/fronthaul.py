"""The compression of samples between sites: what arrives, the noise that it adds, and any bits beside the samples."""

from dataclasses import dataclass

import numpy as np

from linksim.base.errors import InputError
from linksim.fronthaul.quantiser import quantiser

_LEVEL_BITS = 32


@dataclass(frozen=True)
class Fronthaul:
    """Forwards samples exactly, or with `bits` through the uniform quantiser that is best for a Gaussian signal."""

    bits: int | None = None  # for each real sample

    def noise(self, variance: np.ndarray | float) -> np.ndarray:
        """Return the noise variance that it adds to Gaussian samples of this variance."""
        return np.multiply(quantiser(self.bits).noise_share if self.bits else 0.0, variance)

    def forward(self, samples: np.ndarray, variance: float | None = None) -> tuple[np.ndarray, float]:
        """Return one antenna's samples as they arrive, and the noise variance that was added to them.

        Unless both ends know the samples' `variance`, the sender measures it, and its quantiser's error too.
        """
        if not self.bits:
            return samples, 0.0
        if variance is not None:
            return quantiser(self.bits)(samples, variance**0.5), float(self.noise(variance))
        arrived = quantiser(self.bits)(samples, float(samples.std()))
        return arrived, float(np.square(arrived - samples).mean(dtype=float))

    def send(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Return any real values as they arrive, and the bits of side information that carry their scale."""
        if not (self.bits and values.size):
            return values, 0
        if not np.isfinite(level := float(np.sqrt(np.square(values, dtype=float).mean()))):
            raise InputError("send_values: a quantiser cannot send infinity or NaN; clip the values first")
        precise = values.astype(np.result_type(values, np.float32))
        return quantiser(self.bits).nearest(precise, level) if level else values, _LEVEL_BITS
