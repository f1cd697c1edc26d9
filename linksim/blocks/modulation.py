"""Modulation and demapping."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linksim.base.errors import InputError
from linksim.base.tensors import as_array
from linksim.blocks import inputs
from linksim.modulation import pam
from linksim.modulation.names import constellation_of, symbol_of
from linksim.options import values
from linksim.options.declared import OPTIONS
from linksim.options.files import with_files_located
from linksim.options.settings import validate
from linksim.plugins.loading import name_of


class Modulation:
    """Gray PAM or square QAM of unit mean energy (TS 38.211, 5.1): bpsk, 4pam to 32pam, qpsk, or 16qam to 1024qam.

    It may also be 8psk, or any points, each of which has its index as its label.

    PAM symbols are real, BPSK among them, and QAM symbols complex. `noise_variance` is the mean of |noise|^2 in a
    sample, so in both cases `snr_db` is -10 log10 of it.

    Attributes:
        name: as above.
        bits_per_symbol: consecutive bits that make one symbol.

    >>> qam = Modulation("16qam")
    >>> symbols = qam.modulate([0, 0, 0, 0, 1, 0, 1, 1])
    >>> np.round(symbols * 10**0.5).tolist()
    [(1+1j), (-3+3j)]
    >>> (qam.demap(symbols, 0.1) < 0).astype(int).tolist()
    [0, 0, 0, 0, 1, 0, 1, 1]
    """

    def __init__(self, name: str | ArrayLike) -> None:
        given = validate({"modulation": "" if name is None else name}, OPTIONS)
        chosen, *others = with_files_located(given)["modulation"]
        if others:
            raise InputError("modulation: a block takes one value; make a block for each")
        self.name, (self.bits_per_symbol, self._dimensions) = name_of(chosen), symbol_of(chosen)
        self._bits, self._points = self.bits_per_symbol // self._dimensions, constellation_of(chosen)

    def __repr__(self) -> str:
        return f"Modulation({self.name!r})"

    @property
    def points(self) -> np.ndarray:
        """The symbol of each label. A symbol's first bit is its label's highest."""
        labels = np.arange(2**self.bits_per_symbol)[:, None]
        return self.modulate(labels >> np.arange(self.bits_per_symbol)[::-1] & 1)[:, 0]

    def noise_variance(self, ebn0_db: float, code_rate: float = 1.0) -> float:
        """Return the noise variance at that Eb/N0.

        N0 is 1 / (Eb/N0 * code_rate * bits_per_symbol), and a real sample has half of it.

        >>> Modulation("qpsk").noise_variance(0, 1 / 2), Modulation("bpsk").noise_variance(0)
        (1.0, 0.5)
        """
        bits = values.parsed("code_rate", values.ratio(1e-5, 1), code_rate) * self.bits_per_symbol
        return float(self._dimensions / 2 / bits / 10 ** (inputs.one_value("ebn0_db", ebn0_db) / 10))

    def modulate(self, bits: ArrayLike) -> np.ndarray:
        """Map bits, [..., symbols * bits_per_symbol], to symbols, [..., symbols], in float32 or complex64."""
        array, size = as_array(bits, "bits"), self.bits_per_symbol
        if not array.ndim or array.shape[-1] % size:
            raise InputError(
                f"bits: the shape is {array.shape}; make the last axis a multiple of {size} for {self.name}"
            )
        if self._points:
            parts = self._points.modulate(inputs.bits(array, "bits").reshape(-1, size, 1))
        else:  # QAM's bits alternate between its two parts, which follow each other in memory
            planes = inputs.bits(array, "bits").reshape(-1, self._bits, self._dimensions).swapaxes(0, 1)
            parts = pam.modulate(planes.reshape(1, self._bits, array.size // self._bits))
        symbols = parts if self._dimensions == 1 else (parts * math.sqrt(0.5)).view(np.complex64)
        return symbols.reshape(*array.shape[:-1], array.shape[-1] // size)

    def demap(self, samples: ArrayLike, noise_variance: ArrayLike) -> np.ndarray:
        """Turn symbols in Gaussian noise, [..., symbols], into their bits' LLRs, float32 [..., symbols *
        bits_per_symbol].

        An LLR is the log of the sum of exp(-|y - x|^2 / N0) over the symbols x with that bit 0, over the same for 1.
        Beyond about 80 it may be cut off. `noise_variance` is a number, or broadcasts to the samples. With known gains
        h, pass y / h and noise_variance / |h|^2.
        """
        received = inputs.samples(samples, "samples")
        if np.iscomplexobj(received) != (self._dimensions == 2):
            wanted = "complex ones" if self._dimensions == 2 else "their real part, and the variance of that"
            raise InputError(f"samples: the type is {received.dtype}; for {self.name} pass {wanted}")
        variance = inputs.variances(noise_variance, received.shape)
        each = np.broadcast_to(variance, received.shape).repeat(self._dimensions)[None] if variance.ndim else variance
        parts = received.view(np.float32).reshape(1, received.size * self._dimensions) * math.sqrt(self._dimensions)
        if self._points:
            pairs, variances = (np.broadcast_to(x, parts.shape).reshape(-1, self._dimensions) for x in (parts, each))
            llr = self._points.demap(pairs, variances)
        else:
            llr = pam.demap(parts, each, self._bits).reshape(self._bits, received.size, self._dimensions).swapaxes(0, 1)
        return llr.reshape(*received.shape[:-1], received.shape[-1] * self.bits_per_symbol)
