"""One coded link in fading. Each block has fades of its own, and the antennas are combined by maximum ratio."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.channel import estimation
from linksim.channel.faded_uplink import propagate_faded
from linksim.channel.fading import Fading, Timing
from linksim.channel.links import Links, links_at
from linksim.channel.random_stream import RandomStream
from linksim.channel.signals import Combiner, Signals

_ONE_LINK = sparse.csr_array([[1.0]])


@functools.cache
def _links(antennas: int) -> Links:
    return links_at(_ONE_LINK, [0], antennas)


@dataclass(frozen=True)
class FadedLink:
    fading: Fading
    dimensions: int  # of a symbol: PAM leaves the quadrature part empty
    estimator: estimation.Estimator | None = None

    def carry(self, symbols: np.ndarray, snr_db: float, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
        """Real symbols, [blocks, symbols], to their estimates and the variance of each."""
        if symbols.shape[1] % self.dimensions:  # a last complex symbol is half empty
            estimate, variance = self.carry(np.pad(symbols, ((0, 0), (0, 1))), snr_db, random)
            return estimate[:, :-1], variance[:, :-1]
        fading, dimensions, power, blocks = self.fading, self.dimensions, 10 ** (snr_db / 10), len(symbols)
        each = fading.around(symbols.shape[1] // dimensions)
        timing = Timing(blocks * each.fades, each.length, blocks * each.fades * each.length)  # last fades are filled up
        sent = np.zeros((2, blocks, each.fades * each.length), np.float32)
        used = np.s_[:dimensions, :, : each.symbols]
        np.multiply(symbols.reshape(blocks, dimensions, -1).swapaxes(0, 1), math.sqrt(power), out=sent[used])

        gains, noise = fading.draw_blocks(blocks, each.fades, random), np.ones(fading.antennas)
        sequences = estimation.sequences(fading, np.zeros(1), dimensions * power) if fading.pilots else None
        arrival = propagate_faded(_ONE_LINK, fading, timing, gains, sent.reshape(1, 2, -1), sequences, random)
        if sequences is not None and arrival.pilots is not None:
            gains, errors = estimation.estimate(
                fading, _ONE_LINK.data, sequences, arrival.pilots, noise, self.estimator
            )
            noise = noise + errors[0] * dimensions * power / 2

        combiner = Combiner(Signals(arrival.data, noise, _links(fading.antennas), gains, timing))
        weights, sinr = combiner.mmse(0, np.zeros(1))
        estimate = combiner.filtered(weights).reshape(sent.shape)[used].swapaxes(0, 1) * power**-0.5
        variance = timing.repeated(1 / power / sinr).reshape(blocks, -1)[:, : each.symbols]
        return estimate.reshape(blocks, -1), np.tile(variance, dimensions)
