"""Measures the threshold table: where each NR code's waterfall lies, and what its decoder yields below it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.random_stream import RandomStream
from linksim.codes import nr
from linksim.decoders.check_rules import CHANNEL_LIMIT
from linksim.design.thresholds import RESIDUAL_COLUMNS, SHORTFALLS_DB, TABLE_BLER
from linksim.link import awgn
from linksim.modulation import pam
from linksim.network.receiver import SOFT_ITERATION_SHARE
from linksim.theory.single_link import shannon_limit_db

_LENGTHS = {1: (352, 1408, 4224, 8448), 2: (48, 192, 1040, 3840)}
_CODE_RATES = (0.01, 0.04, 0.1, 0.15, 0.2, 0.25, 0.3, 1 / 3, 0.4, 0.45, 0.5, 0.55, 0.6, 2 / 3, 0.73, 0.8, 0.86, 0.925)
_LOWEST_CODE_RATE = {1: 0.0, 2: 0.15, 3: 0.25, 4: 0.4, 5: 0.45}  # below it a smaller modulation wins, even in fading
_ERRORS_A_STEP = 60
_LAST_STEP_BLER = 0.003
_BLOCKS_A_STEP = 6400
_FIT_BELOW_BLER = 0.4  # design never works higher up, where the curve's shape differs
_TYPICAL_SPREAD_DB = 6.0  # times 1 / sqrt(k); it only starts the fit and sizes the steps
_RESIDUAL_BITS = 200_000


def grid() -> Iterator[tuple[int, int, int, float]]:
    """(base graph, bits per symbol, k, code rate) of each row."""
    for base_graph, lengths in _LENGTHS.items():
        for bits, lowest in _LOWEST_CODE_RATE.items():
            for k in lengths:
                for rate in _CODE_RATES:
                    if rate >= max(lowest, 1 / 3 if base_graph == 1 else 0):
                        yield base_graph, bits, k, rate


def measure(base_graph: int, bits_per_symbol: int, k: int, code_rate: float) -> dict[str, float]:
    """One row. The waterfall is fitted as BLER = Q((snr_db - middle) / spread_db), by maximum likelihood."""
    n = math.ceil(k / code_rate / bits_per_symbol - 1e-9) * bits_per_symbol
    modem = Modem(nr.nr_code(k, n, base_graph), bits_per_symbol, CodingOptions())
    random = RandomStream("thresholds", base_graph, bits_per_symbol, k, n)

    typical_db = _TYPICAL_SPREAD_DB / np.sqrt(k)
    snr_db, errors, blocks = _descend(
        modem, _shoulder(modem, code_rate * bits_per_symbol, random), typical_db / 2, random
    )
    usable = errors < _FIT_BELOW_BLER * blocks
    snr_db, errors, blocks = snr_db[usable], errors[usable], blocks[usable]

    def misfit(guess: np.ndarray) -> float:
        score = special.ndtri(TABLE_BLER) - (snr_db - guess[0]) / np.exp(guess[1])
        return -float(errors @ special.log_ndtr(score) + (blocks - errors) @ special.log_ndtr(-score))

    threshold_db, log_spread = optimize.minimize(misfit, [snr_db[-1], np.log(typical_db)], method="Nelder-Mead").x
    middle_db = threshold_db + np.exp(log_spread) * special.ndtri(TABLE_BLER)
    residuals = [_residual(modem, middle_db - shortfall, random) for shortfall in SHORTFALLS_DB]
    return {
        "base_graph": base_graph,
        "bits_per_symbol": bits_per_symbol,
        "k": k,
        "code_rate": code_rate,
        "threshold_db": threshold_db,
        "spread_db": np.exp(log_spread),
        "blocks": int(blocks.sum()),
        **dict(zip(RESIDUAL_COLUMNS, residuals, strict=True)),
    }


def _shoulder(modem: Modem, rate: float, random: RandomStream) -> float:
    """An SNR at which about a third of the blocks fail, by bisection from 1 dB under the Shannon limit to 7 dB over."""
    low = shannon_limit_db(rate) - 1
    high = low + 8
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if awgn.count_errors(modem, middle, 16, random)[0] > 5 else (low, middle)
    return low


def _descend(modem: Modem, snr_db: float, step_db: float, random: RandomStream) -> np.ndarray:
    """Rows of SNR, errors and blocks, down the waterfall."""
    steps = []
    while True:
        errors = blocks = 0
        while errors < _ERRORS_A_STEP and blocks < _BLOCKS_A_STEP:
            errors, blocks = errors + awgn.count_errors(modem, snr_db, 32, random)[0], blocks + 32
        steps.append((snr_db, errors, blocks))
        if errors < _LAST_STEP_BLER * blocks:
            return np.array(steps).T
        snr_db += step_db


def _residual(modem: Modem, snr_db: float, random: RandomStream) -> float:
    """The share of the power that soft symbols from the extrinsic LLRs leave in the signal."""
    bits, llr = awgn.send(modem, snr_db, max(8, _RESIDUAL_BITS // modem.code.n), random)
    decoded = modem.decode(llr, soft=True, iteration_share=SOFT_ITERATION_SHARE)
    extrinsic = modem.code.sent(decoded.posterior).reshape(llr.shape) - llr.clip(-CHANNEL_LIMIT, CHANNEL_LIMIT)
    error = pam.soft_symbols(extrinsic)[0] - modem.modulate(modem.encode(bits))
    return min(1.0, float(np.mean(error**2)))
