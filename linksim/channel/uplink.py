"""y = H x + z, with real noise of unit variance."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from linksim.channel.random_stream import RandomStream
from linksim.kernels import arrays
from linksim.kernels.mixing import Mixer, Signal


def propagate(gains: sparse.csr_array, sent: np.ndarray, random: RandomStream) -> np.ndarray:
    """[transmitters, symbols] to float32 [antennas, symbols]."""
    sent = arrays.floats(sent, "sent", (gains.shape[1], None))
    mixer, received = Mixer(*sent.shape), np.empty((gains.shape[0], 1, sent.shape[1]), np.float32)
    for cell, symbols in enumerate(sent):
        mixer.put(cell, Signal(symbols))
    for samples, (first, last) in zip(received, pairwise(gains.indptr.tolist()), strict=True):
        random.add_noise(mixer(gains.data[None, first:last], samples, gains.indices[first:last])[0], 1.0)
    return received[:, 0]
