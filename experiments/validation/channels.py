"""A link in Rayleigh fading against a chain of Sionna's blocks. Usage: python experiments/validation/channels.py"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import linksim


def faded_chain(k: int, n: int, bits: int, antennas: int, coherence: int, snr_db: float) -> Callable[[int], Any]:
    """Sionna's blocks alone, from a batch size to the wrong blocks. QAM has `bits` in a symbol."""
    from linksim.standard.sionna_bridge import framework as tf
    from linksim.standard.sionna_bridge import phy

    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, num_bits_per_symbol=bits)
    decoder = phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=20)
    source, mapper, demapper = (
        phy.mapping.BinarySource(),
        phy.mapping.Mapper("qam", bits),
        phy.mapping.Demapper("app", "qam", bits),
    )
    fades, channel = phy.channel.GenerateFlatFadingChannel(1, antennas), phy.channel.ApplyFlatFadingChannel()
    noise = np.float32(10 ** (-snr_db / 10))

    def wrong_blocks(batch: int) -> Any:
        sent = source([batch, k])
        symbols = tf.reshape(mapper(encoder(sent)), [-1, 1])
        gains = tf.repeat(fades(batch * (n // bits // coherence)), coherence, axis=0)
        covariance = tf.eye(antennas, dtype=tf.complex64) * noise
        estimate, variance = phy.mimo.lmmse_equalizer(channel(symbols, gains, noise), gains, covariance)
        llr = demapper(tf.reshape(estimate, [batch, -1]), tf.reshape(variance, [batch, -1]))
        return tf.reduce_sum(tf.cast(tf.reduce_any(decoder(llr) != sent, axis=1), tf.int32))

    return wrong_blocks


def sionna() -> None:
    """(512, 1024) with 20 flooding sum-product iterations, in Rayleigh fading."""
    from linksim.standard.sionna_bridge import framework as tf
    from linksim.standard.sionna_bridge import phy

    phy.config.seed, blocks = 1, 4000
    link: dict[str, Any] = {"k": 512, "n": 1024, "decoder": "sum-product", "schedule": "flooding", "iterations": 20}
    points = (2, 1, 1, 3.5), (2, 2, 1, -0.5), (2, 1, 64, 6), (2, 2, 512, 3), (4, 1, 1, 9), (4, 2, 32, 6)
    for bits, antennas, coherence, snr_db in points:
        modulation, chain = "qpsk" if bits == 2 else "16qam", faded_chain(512, 1024, bits, antennas, coherence, snr_db)
        compiled = tf.function(chain, jit_compile=True)
        theirs = sum(int(compiled(100)) for _ in range(blocks // 100))
        where: dict[str, Any] = {
            "modulation": modulation,
            "antennas": antennas,
            "coherence": coherence,
            "snr_db": snr_db,
        }
        row = linksim.bler(**link, **where, fading="rayleigh", frames=5 * blocks).iloc[0]
        counts = [[theirs, blocks - theirs], [row["block_errors"], row["blocks"] - row["block_errors"]]]
        print(
            f"{where}: {row['bler']:.4f} against {theirs / blocks:.4f}, p = {stats.fisher_exact(counts).pvalue:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    sionna()
