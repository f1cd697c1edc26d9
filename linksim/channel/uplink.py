"""y = H x + z, with real noise of unit variance."""

import numpy as np
from scipy import sparse

from linksim.channel.random_stream import RandomStream
from linksim.kernels import arrays
from linksim.kernels.mixing import Signal, mixed


def propagate(gains: sparse.csr_array, sent: np.ndarray, random: RandomStream) -> np.ndarray:
    """[transmitters, symbols] to float32 [antennas, symbols]."""
    signals = list(map(Signal, arrays.floats(sent, "sent", (gains.shape[1], None))))
    received = np.empty((gains.shape[0], sent.shape[1]), np.float32)
    for antenna, samples in enumerate(received):
        heard = slice(gains.indptr[antenna], gains.indptr[antenna + 1])
        mixed(gains.data[None, heard], [signals[cell] for cell in gains.indices[heard].tolist()], samples[None])
        random.add_noise(samples, 1.0)
    return received
