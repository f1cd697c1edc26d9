"""The compression of samples between sites: what arrives, the noise that it adds, and the bits that it takes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from linksim.base.errors import InputError, PluginError
from linksim.fronthaul.compressors import BlockFloatingPoint, TrellisCompressor, floating_point_noise, mantissa_bits
from linksim.fronthaul.quantiser import quantiser
from linksim.plugins import calls
from linksim.plugins.loading import name_of

INDEPENDENT, WYNER_ZIV, ORAN = "independent", "wyner-ziv", "oran"
NOTHING = 1e15  # the noise of samples that do not arrive, as a multiple of the receiver's own
_LEVEL_BITS = 32  # for a signal's level, or for its gain and its error
# What the trellis quantiser takes above the rate-distortion function, at these values of that; and its headers.
_TRELLIS_LOSS = (0, 0.05, 0.2, 0.37, 0.9, 1.4, 1.9, 2.9, 5.9), (0, 0.04, 0.095, 0.125, 0.108, 0.097, 0.09, 0.085, 0.078)
_HEADER_BITS, _FADING_HEADER_BITS, _FADING_LOSS = 160, 480, 0.015
_MOST_EXCESS = 1.01


def _mean_product(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.multiply(first, second).sum()) / len(first)


class Arrived(NamedTuple):
    values: np.ndarray  # what was sent, plus noise that is uncorrelated with it
    noise: float  # the variance of that
    bits: int  # that crossed


@dataclass(frozen=True)
class Fronthaul:
    """Forwards samples exactly; or with `bits` through a uniform quantiser; or compressed to a mean `rate`."""

    bits: int | None = None  # for each real sample
    rate: float | None = None
    compression: Any = INDEPENDENT  # or a plug-in, for which theory has the same rates

    @property
    def is_limited(self) -> bool:
        return bool(self.bits or self.rate)

    @property
    def sample_bits(self) -> float:
        """The bits that a real sample takes in theory."""
        if self.rate and self.compression == ORAN:
            return width + 1 / 3 if (width := mantissa_bits(self.rate)) > 0 else 0
        return self.bits or self.rate or math.inf

    def needed_bits(self, ratios: np.ndarray, packet: int | None) -> np.ndarray:
        """Return each signal's bits a sample, from its variance over the added noise in each fade, [signals, fades].

        That is the rate-distortion function, or for packets of that many samples what the trellis quantiser takes.
        """
        bits = np.log2(1 + ratios) / 2
        if not packet:
            return bits.mean(axis=1)
        header = _HEADER_BITS / packet if ratios.shape[1] == 1 else _FADING_HEADER_BITS / packet + _FADING_LOSS
        return (bits + np.interp(bits, *_TRELLIS_LOSS)).mean(axis=1) + header

    def share(self, packet: int | None = None) -> float:
        """Return the noise that it adds to one steady Gaussian signal, as a share of the variance."""
        if not self.rate:
            return quantiser(self.bits).noise_share if self.bits else 0.0
        if self.compression == ORAN:
            return floating_point_noise(width) if (width := mantissa_bits(self.rate)) > 0 else NOTHING
        ideal = np.linspace(0, self.rate, 1000)
        bits = float(np.interp(self.rate, self.needed_bits(4 ** ideal[:, None] - 1, packet), ideal))
        return min(1 / math.expm1(2 * math.log(2) * bits), NOTHING) if bits else NOTHING

    def for_pilots(self, packet: int | None) -> "Fronthaul":
        """Return the way in which that many pilot samples cross. If they are few, headers would use up their bits."""
        if not (packet and self.rate and self.rate >= 1 and self.compression in (INDEPENDENT, WYNER_ZIV)):
            return self
        return min(self, Fronthaul(bits=math.floor(self.rate)), key=lambda way: way.share(packet))

    def forward(self, samples: np.ndarray, variance: float | None = None) -> tuple[np.ndarray, float]:
        """Return one antenna's samples behind the uniform quantiser, and the noise variance that it added.

        Unless both ends know the samples' `variance`, the sender measures it, and its quantiser's error too.
        """
        if not self.bits:
            return samples, 0.0
        if variance is not None:
            return quantiser(self.bits)(samples, variance**0.5), self.share() * variance
        arrived = quantiser(self.bits)(samples, float(samples.std()))
        return arrived, float(np.square(arrived - samples).mean(dtype=float))

    def carry(self, samples: np.ndarray, deviations: np.ndarray | None = None, rate: float | None = None) -> Arrived:
        """Send real float32 samples, at another `rate` if one is given. Both ends expect them to have `deviations`."""
        if not self.rate:
            return Arrived(*self.forward(samples), len(samples) * (self.bits or 0))
        rate = (self.rate if rate is None else rate) - _LEVEL_BITS / len(samples)
        deviations = np.broadcast_to(np.float32(samples.std()) if deviations is None else deviations, len(samples))
        count, arrived = self._through(samples, deviations, rate)
        power, agreement = (_mean_product(samples, x) for x in (samples, arrived))
        if not count or not agreement > 1e-3 * power > 0:
            return Arrived(np.zeros_like(samples), NOTHING * max(power, 1), count)
        # The sender measures the gain and the error, and they cross as two half floats.
        arrived *= np.float32(2.0 ** float(np.float16(math.log2(power / agreement))))
        error = math.log2(max(_mean_product(miss := arrived - samples, miss), 1e-30))
        return Arrived(arrived, 2.0 ** float(np.float16(error)), count + _LEVEL_BITS)

    def _through(self, samples: np.ndarray, deviations: np.ndarray, rate: float) -> tuple[int, np.ndarray]:
        """Return the bits that cross, and what is rebuilt from them alone."""
        if isinstance(own := self.compression, str):
            built_in = BlockFloatingPoint() if own == ORAN else TrellisCompressor()
            data = built_in.compress(samples, deviations, rate)
            return 8 * len(data), built_in.decompress(data, deviations) if data else 0 * samples
        with calls.blaming("compressor", own):
            data = own.compress(samples.copy(), deviations, max(rate, 0))
        culprit, allowed = f"compressor {name_of(own)!r}", max(rate, 0) * len(samples) * _MOST_EXCESS
        if not isinstance(data, bytes) or 8 * len(data) > allowed:
            found = f"{len(data)} bytes" if isinstance(data, bytes) else type(data).__name__
            raise PluginError(f"{culprit} returned {found}; return at most {allowed // 8:.0f} bytes, as bytes")
        with calls.blaming("compressor", own):
            arrived = own.decompress(bytes(data), deviations) if data else 0 * samples
        if not np.isfinite(arrived := calls.checked("compressor", own, arrived, samples.shape)).all():
            raise PluginError(f"{culprit} returned an infinite sample; look for a division by zero")
        return 8 * len(data), arrived.copy()

    def send(self, values: np.ndarray) -> tuple[np.ndarray, int, int]:
        """Return any real values as they arrive, their bits, and the further bits that carry their scale."""
        if not (self.is_limited and values.size):
            return values, 0, 0
        if not np.isfinite(level := float(np.sqrt(np.square(values, dtype=float).mean()))):
            raise InputError("send_values: a quantiser cannot send infinity or NaN; clip the values first")
        if not self.bits:
            arrived, noise, bits = self.carry((values / (level or 1)).astype(np.float32).ravel())
            return arrived.reshape(values.shape) * (level / (1 + noise)), bits, _LEVEL_BITS  # the least square error
        precise = values.astype(np.result_type(values, np.float32))
        return quantiser(self.bits).nearest(precise, level) if level else values, self.bits * values.size, _LEVEL_BITS
