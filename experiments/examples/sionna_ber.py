"""A coded BER curve as Sionna's tutorials write one, with only the import of the LDPC classes changed.

Usage: python experiments/examples/sionna_ber.py. It is for Sionna 1.2, on TensorFlow.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import Block, channel, mapping, utils

from linksim.sionna import LDPC5GDecoder, LDPC5GEncoder  # was: from sionna.phy.fec.ldpc import ...


class CodedQpsk(Block):
    def __init__(self, k: int, n: int, demapping: str = "maxlog") -> None:
        """For QPSK, maxlog gives the same LLRs as app."""
        super().__init__()
        self.k, self.n = k, n
        self.source, self.noise = mapping.BinarySource(), channel.AWGN()
        self.mapper, self.demapper = mapping.Mapper("qam", 2), mapping.Demapper(demapping, "qam", 2)
        self.encoder = LDPC5GEncoder(k, n)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=20)

    @tf.function(jit_compile=True)
    def call(self, batch_size: Any, ebno_db: Any) -> tuple[Any, Any]:
        variance = utils.ebnodb2no(ebno_db, 2, self.k / self.n)
        bits = self.source([batch_size, self.k])
        samples = self.noise(self.mapper(self.encoder(bits)), variance)
        return bits, self.decoder(self.demapper(samples, variance))


if __name__ == "__main__":
    utils.sim_ber(CodedQpsk(512, 1024), np.arange(0, 2.6, 0.5), 1000, max_mc_iter=100, num_target_block_errors=100)
