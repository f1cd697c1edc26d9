"""Sionna's own channels, and its PUSCH chain with 14 symbols, DMRS in 2 and 11, and 15 kHz."""

from collections.abc import Callable
from typing import Any

from linksim.standard.sionna_bridge import framework as tf
from linksim.standard.sionna_bridge import phy

CARRIER_HZ = 3.5e9


def channel_model(
    profile: str, spread_ns: float, doppler_hz: float, antennas: int, ports: int = 1, direction: str = "uplink"
) -> Any:
    """`profile` is as --fading has it, and the arrays are those that linksim assumes."""
    models, speed = phy.channel.tr38901, doppler_hz * phy.SPEED_OF_LIGHT / CARRIER_HZ
    usual = profile[4:].upper(), spread_ns * 1e-9, CARRIER_HZ
    if profile.startswith("tdl"):
        return models.TDL(*usual, min_speed=speed, num_rx_ant=antennas, num_tx_ant=ports)
    arrays = (models.AntennaArray(1, count, "single", "V", "omni", CARRIER_HZ) for count in (ports, antennas))
    return models.CDL(*usual, *arrays, direction, min_speed=speed)


def pusch_chain(
    mcs: int, prbs: int, antennas: int, estimated: bool, profile: str = "tdl-c300", spread_ns: float = 300
) -> Callable[..., Any]:
    """From a count of slots and the SNR in dB to the wrong transport blocks, under XLA, at 100 Hz and 20 iterations."""
    config = phy.nr.PUSCHConfig()
    config.carrier.n_size_grid, config.tb.mcs_index = prbs, mcs
    config.dmrs.additional_position, config.dmrs.num_cdm_groups_without_data = 1, 2
    transmitter = phy.nr.PUSCHTransmitter(config)
    receiver = phy.nr.PUSCHReceiver(transmitter, channel_estimator=None if estimated else "perfect")
    taps = channel_model(profile, spread_ns, 100, antennas)
    channel = phy.channel.OFDMChannel(taps, transmitter.resource_grid, return_channel=True)

    def errors(slots: int, snr_db: Any) -> Any:
        noise = 10 ** (-snr_db / 10)
        sent, bits = transmitter(slots)
        received, gains = channel(sent, noise)
        decoded = receiver(received, noise) if estimated else receiver(received, noise, gains)
        return tf.math.count_nonzero(tf.reduce_any(decoded != bits, axis=-1))

    compiled = tf.function(errors, jit_compile=True)
    return lambda slots, snr_db: int(compiled(slots, tf.constant(snr_db, tf.float32)))
