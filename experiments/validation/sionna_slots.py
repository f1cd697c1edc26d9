"""Sionna's own PUSCH chain on TDL-C300, with 14 symbols, DMRS in 2 and 11, and 15 kHz."""

from collections.abc import Callable
from typing import Any

from linksim.standard.sionna_bridge import framework as tf
from linksim.standard.sionna_bridge import phy

CARRIER_HZ = 3.5e9


def pusch_chain(mcs: int, prbs: int, antennas: int, estimated: bool, doppler_hz: float = 100) -> Callable[..., Any]:
    """From a count of slots and the SNR in dB to the wrong transport blocks, under XLA. It has 20 iterations."""
    config = phy.nr.PUSCHConfig()
    config.carrier.n_size_grid, config.tb.mcs_index = prbs, mcs
    config.dmrs.additional_position, config.dmrs.num_cdm_groups_without_data = 1, 2
    transmitter = phy.nr.PUSCHTransmitter(config)
    receiver = phy.nr.PUSCHReceiver(transmitter, channel_estimator=None if estimated else "perfect")
    speed = doppler_hz * phy.SPEED_OF_LIGHT / CARRIER_HZ
    taps = phy.channel.tr38901.TDL("C300", 300e-9, CARRIER_HZ, min_speed=speed, num_rx_ant=antennas)
    channel = phy.channel.OFDMChannel(taps, transmitter.resource_grid, return_channel=True)

    def errors(slots: int, snr_db: Any) -> Any:
        noise = 10 ** (-snr_db / 10)
        sent, bits = transmitter(slots)
        received, gains = channel(sent, noise)
        decoded = receiver(received, noise) if estimated else receiver(received, noise, gains)
        return tf.math.count_nonzero(tf.reduce_any(decoded != bits, axis=-1))

    compiled = tf.function(errors, jit_compile=True)
    return lambda slots, snr_db: int(compiled(slots, tf.constant(snr_db, tf.float32)))
