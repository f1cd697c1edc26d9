"""Sionna's own channels, and its PUSCH chain with 14 symbols, DMRS in 2 and 11, and 15 kHz."""

from collections.abc import Callable
from typing import Any

import numpy as np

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


def _counting(errors: Callable[[int, Any], Any]) -> Callable[[int, float], int]:
    compiled = tf.function(lambda *x: tf.math.count_nonzero(tf.reduce_any(errors(*x), axis=-1)), jit_compile=True)
    return lambda slots, snr_db: int(compiled(slots, tf.constant(10 ** (-snr_db / 10), tf.float32)))


def _transmitter(mcs: int, prbs: int, users: int) -> Any:
    configs = [phy.nr.PUSCHConfig(n_rnti=user + 1) for user in range(users)]
    for user, config in enumerate(configs):
        config.carrier.n_size_grid, config.tb.mcs_index, config.dmrs.dmrs_port_set = prbs, mcs, [user]
        config.dmrs.additional_position, config.dmrs.num_cdm_groups_without_data = 1, 2
    return phy.nr.PUSCHTransmitter(configs)


def pusch_chain(
    mcs: int, prbs: int, antennas: int, estimated: bool, profile: str = "tdl-c300", spread_ns: float = 300
) -> Callable[..., Any]:
    """From a count of slots and the SNR in dB to the wrong transport blocks, under XLA, at 100 Hz and 20 iterations."""
    transmitter = _transmitter(mcs, prbs, 1)
    receiver = phy.nr.PUSCHReceiver(transmitter, channel_estimator=None if estimated else "perfect")
    taps = channel_model(profile, spread_ns, 100, antennas)
    channel = phy.channel.OFDMChannel(taps, transmitter.resource_grid, return_channel=True)

    def errors(slots: int, noise: Any) -> Any:
        sent, bits = transmitter(slots)
        received, gains = channel(sent, noise)
        return (receiver(received, noise) if estimated else receiver(received, noise, gains)) != bits

    return _counting(errors)


def users_chain(mcs: int, prbs: int, users: int, antennas: int, detector: str, rounds: int) -> Callable[..., Any]:
    """As `pusch_chain`, for several users on TDL-C300 with estimated gains. Later rounds are as in its tutorial."""
    transmitter, taps = _transmitter(mcs, prbs, users), channel_model("tdl-c300", 300, 100, antennas, users)
    grid, streams = transmitter.resource_grid, phy.mimo.StreamManagement(np.ones((1, users), int), 1)
    bits_a_symbol = int(transmitter._num_bits_per_symbol)
    joint = phy.ofdm.EPDetector("bit", grid, streams, bits_a_symbol) if detector == "ep" else None
    receiver = phy.nr.PUSCHReceiver(transmitter, mimo_detector=joint, stream_management=streams)
    cancelling = phy.ofdm.MMSEPICDetector("bit", "maxlog", grid, streams, 1, "qam", bits_a_symbol)
    coding, frequencies = transmitter._tb_encoder, phy.channel.subcarrier_frequencies(grid.fft_size, 15e3)
    soft = phy.fec.ldpc.LDPC5GDecoder(coding.ldpc_encoder, hard_out=False, return_infobits=False, num_iter=20)
    assert rounds == 1 or len(set(coding.cw_lengths)) == 1
    signs = tf.cast(coding.scrambler(tf.zeros((1, users, coding.n))), tf.float32) * -2 + 1

    def errors(slots: int, noise: Any) -> Any:
        sent, bits = transmitter(slots)
        paths, delays = taps(slots, grid.num_ofdm_symbols, 14e3)
        gains = phy.channel.cir_to_ofdm_channel(frequencies, paths, delays)  # the ports of one user stand for the users
        gains = tf.transpose(gains, [0, 1, 2, 4, 3, 5, 6])
        received = phy.channel.ApplyOFDMChannel()(sent, gains, noise)
        if rounds == 1:
            return receiver(received, noise) != bits
        estimates, variances = receiver._channel_estimator(received, noise)
        llr = receiver._mimo_detector(received, estimates, variances, noise)
        for _ in range(rounds - 1):
            blocks = tf.reshape(llr[:, :, 0] * signs, (slots, users, coding.num_cbs, -1))
            blocks = tf.gather(tf.reshape(blocks, (slots, users, -1)), coding.output_perm_inv, axis=-1)
            known = tf.reshape(soft(tf.reshape(blocks, (slots, users, coding.num_cbs, -1))), (slots, users, -1))
            priors = (tf.gather(known, np.argsort(coding.output_perm_inv), axis=-1) * signs)[:, :, None]
            llr = cancelling(received, estimates, priors, variances, noise)
        return receiver._tb_decoder(llr[:, :, 0])[0] != bits

    return _counting(errors)


def flat_chain(block: Any, detector: str) -> Callable[..., Any]:
    """Four users' 16-QAM on four antennas, in fast, known Rayleigh fading, with the size of linksim's `block`."""
    encoder = phy.nr.TBEncoder(block.size, block.n, block.size / block.n, 4, n_rnti=[1, 2, 3, 4], n_id=[1] * 4)
    decoder, mapper, channel = (
        phy.nr.TBDecoder(encoder),
        phy.mapping.Mapper("qam", 4),
        phy.channel.FlatFadingChannel(4, 4, return_channel=True),
    )
    detect = {
        "lmmse": lambda: phy.mimo.LinearDetector("lmmse", "bit", "app", "qam", 4),
        "ep": lambda: phy.mimo.EPDetector("bit", 4),
        "k-best": lambda: phy.mimo.KBestDetector("bit", 4, 64, "qam", 4),
    }[detector]()

    def errors(slots: int, noise: Any) -> Any:
        bits = phy.mapping.BinarySource()([slots, 4, block.size])
        sent = mapper(encoder(bits))
        received, gains = channel(tf.reshape(tf.transpose(sent, [0, 2, 1]), (-1, 4)), noise)
        llr = detect(
            received,
            gains,
            tf.cast(noise, tf.complex64) * tf.eye(4, batch_shape=received.shape[:1], dtype=tf.complex64),
        )
        return (
            decoder(tf.reshape(tf.transpose(tf.reshape(llr, (slots, -1, 4, 4)), [0, 2, 1, 3]), (slots, 4, -1)))[0]
            != bits
        )

    return _counting(errors)
