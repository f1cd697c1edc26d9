"""One coded link in fading. Each block has fades of its own, and the antennas are combined by maximum ratio."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.chain.modem import Modem
from linksim.channel.fading import Fading, Timing
from linksim.channel.impairments import NO_IMPAIRMENTS, Impairments
from linksim.channel.links import all_linked
from linksim.channel.propagation import propagate_faded
from linksim.detection import estimation
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.random_stream import RandomStream

_ONE_LINK = sparse.csr_array([[1.0]])


@dataclass(frozen=True)
class FadedLink:
    modem: Modem
    fading: Fading
    dimensions: int  # of a symbol: PAM leaves the quadrature part empty
    estimator: estimation.Estimator | None = None
    impairments: Impairments = NO_IMPAIRMENTS

    def llr_of(self, planes: np.ndarray, snr_db: float, random: RandomStream) -> np.ndarray:
        return self.modem.demap(*self.carry(self.modem.modulate(planes), snr_db, random))

    def carry(self, symbols: np.ndarray, snr_db: float, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
        """Carry real symbols, [blocks, symbols], to their estimates and the variance of each."""
        (blocks, count), power = symbols.shape, 10 ** (snr_db / 10)
        each, combiner = self._timing(count), Combiner(self.send(symbols, power, random)[0])
        weights, sinr = combiner.mmse(0, np.zeros(1))
        estimate = combiner.filtered(weights).reshape(2, blocks, -1)[: self.dimensions, :, : each.symbols]
        variance = combiner.timing.repeated(1 / power / sinr).reshape(blocks, -1)[:, : each.symbols]
        estimate = (estimate.swapaxes(0, 1) * power**-0.5).reshape(blocks, -1)
        return estimate[:, :count], np.tile(variance, self.dimensions)[:, :count]

    def _timing(self, count: int) -> Timing:
        """Return the fades of a block of that many real symbols. Its last complex one may be half empty."""
        return self.fading.around(-(-count // self.dimensions))

    def send(self, symbols: np.ndarray, power: float, random: RandomStream) -> tuple[Signals, np.ndarray]:
        """Return what the receiver has, and the true gains of each fade, planar. A block's last fade is filled up."""
        fading, dimensions, blocks, each = self.fading, self.dimensions, len(symbols), self._timing(symbols.shape[1])
        timing = Timing(blocks * each.fades, each.length, blocks * each.fades * each.length)
        symbols = np.pad(symbols, ((0, 0), (0, 1))) if symbols.shape[1] % dimensions else symbols
        sent = np.zeros((2, blocks, each.fades * each.length), np.float32)
        used = sent[:dimensions, :, : each.symbols]
        np.multiply(symbols.reshape(blocks, dimensions, -1).swapaxes(0, 1), math.sqrt(power), out=used)

        gains, noise, sent = (
            fading.draw_blocks(blocks, each.fades, random),
            np.ones(fading.antennas),
            sent.reshape(1, 2, -1),
        )
        sequences = estimation.sequences(fading, np.zeros(1), dimensions * power) if fading.pilots else None
        arrival = propagate_faded(_ONE_LINK, fading, timing, gains, sent, sequences, random, self.impairments, blocks)
        known = estimation.Estimates(gains, 0 * noise)
        if sequences is not None and arrival.pilots is not None:
            amplitudes, powers = np.sqrt([fading.model.mean_power]), np.array([dimensions * power / 2])
            senders = estimation.Senders(amplitudes, sequences, powers, self._covariance)
            known = estimation.estimate(fading, senders, arrival.pilots, noise, self.estimator)
        samples = known.of_data(arrival.data)
        return Signals(samples, noise + known.errors, all_linked(1, fading.antennas), known.gains, timing), gains

    @functools.cached_property
    def _covariance(self) -> np.ndarray | None:
        return self.fading.model.covariance(self.fading.antennas)
