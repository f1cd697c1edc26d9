"""Any constellation, given by its points. A point's index is its label, whose highest bit is the first plane."""

import numpy as np

_VALUES_AT_ONCE, _MAX_EXPONENT = 2**17, 80.0


def psk(bits: int) -> np.ndarray:
    """Return the points with Gray labels."""
    places = np.arange(2**bits)
    return np.exp(2j * np.pi * (places ^ places >> 1).argsort() / 2**bits)


class Constellation:
    """Its points are scaled to unit energy in each real dimension. Symbols are real, with any quadrature parts last."""

    def __init__(self, points: np.ndarray) -> None:
        parts = np.array([points.real, points.imag] if points.imag.any() else [points.real])
        self.parts = (parts / np.sqrt(np.mean(parts**2))).astype(np.float32)
        self.dimensions, self.bits = len(parts), len(points).bit_length() - 1
        ones = np.arange(len(points)) >> np.arange(self.bits)[::-1, None] & 1
        self._masks = np.vstack([1 - ones, ones]).astype(np.float32)

    def modulate(self, planes: np.ndarray) -> np.ndarray:
        """Map [blocks, bits, symbols] to [blocks, dimensions x symbols]."""
        labels = np.einsum("b,nbs->ns", 1 << np.arange(self.bits)[::-1], planes)
        return np.hstack([part[labels] for part in self.parts])

    def demap(self, samples: np.ndarray, noise_variance: float | np.ndarray, *_: int) -> np.ndarray:
        """Return the exact LLR planes. The parts of a symbol have the same variance."""
        blocks, count = len(samples), samples.shape[1] // self.dimensions
        received = samples.reshape(blocks, self.dimensions, count).swapaxes(0, 1).reshape(self.dimensions, -1)
        precision = np.broadcast_to(np.float32(0.5) / noise_variance, samples.shape)[:, :count].astype("f").ravel()
        llr, step = np.empty((self.bits, blocks * count), np.float32), _VALUES_AT_ONCE >> self.bits
        for span in (slice(first, first + step) for first in range(0, blocks * count, step)):
            metrics = 2 * self.parts.T @ received[:, span] - np.square(self.parts).sum(axis=0)[:, None]
            metrics = np.maximum((metrics - metrics.max(axis=0)) * precision[span], -_MAX_EXPONENT)
            sums = np.log(self._masks @ np.exp(metrics))
            llr[:, span] = sums[: self.bits] - sums[self.bits :]
        return np.ascontiguousarray(llr.reshape(self.bits, blocks, count).swapaxes(0, 1))
