"""Measures the threshold tables: where each code's waterfall lies, and what its decoder yields below it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from linksim.chain.framing import FramedModem
from linksim.chain.modem import CodingOptions, Modem
from linksim.families.family import Probe
from linksim.families.thresholds import RESIDUAL_COLUMNS, SHORTFALLS_DB, TABLE_BLER
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.modulation import pam
from linksim.modulation.shaping import Composition
from linksim.network.receiver import SOFT_ITERATION_SHARE
from linksim.theory.single_link import shannon_limit_db

Row = dict[str, Any]
_LAST_STEP_BLER = 0.003
_FIT_BELOW_BLER = 0.4  # design never works higher up, where the curve's shape differs
_TYPICAL_SPREAD_DB = 6.0  # times 1 / sqrt(k); it only starts the fit and sizes the steps
_SPREAD_FACTOR = 1.2  # by which real waterfalls are typically wider than the normal approximation's
_RESIDUAL_BITS = 200_000


class _Effort(NamedTuple):
    batch: int
    errors_a_step: int
    blocks_a_step: int
    doubt: float  # the standard deviation of the spread's logarithm around the typical one's, before any block is seen


_FULL = _Effort(32, 60, 6400, math.inf)


def measure(probe: Probe, iterations: int | None = None) -> Row:
    """Return a row of the probe's family's table."""
    format, rate, blocks, is_bare = probe
    row = {"base_graph": format.base_graph, "bits_per_symbol": format.bits_per_symbol}
    if is_bare:
        modem = Modem(format.code, format.bits_per_symbol, CodingOptions())
        random = RandomStream("thresholds", format.base_graph, format.bits_per_symbol, format.k, format.n)
        lowest_db = shannon_limit_db(rate * format.bits_per_symbol) - 1
        start_db = _shoulder(modem, lowest_db, lowest_db + 8, 16, random)
        found = _waterfall(modem, start_db, _TYPICAL_SPREAD_DB / np.sqrt(format.k), _FULL, random)
        return row | {"k": format.k, "code_rate": rate} | found
    # Long blocks are dear, so their spread leans on the typical one.
    effort = _Effort(max(blocks // 64, 2), min(blocks // 5, 60), min(blocks, 2000), doubt=0.15) if blocks else _FULL
    modem, limit_db = FramedModem(format, CodingOptions(iterations=iterations)), shannon_limit_db(format.gross_rate)
    random = RandomStream("thresholds", row := row | {"symbols": format.symbols}, format.k, format.composition)
    typical_db = _SPREAD_FACTOR * 10 / math.log(10) * math.sqrt((2 + 4 * 10 ** (-limit_db / 10)) / format.symbols)
    start_db = _shoulder(modem, limit_db, limit_db + 0.6 + 6 * typical_db, min(2 * effort.batch, 16), random)
    found = _waterfall(modem, start_db, typical_db, effort, random, format.composition)
    found["threshold_db"] += shannon_limit_db(round(rate, 4)) - limit_db  # from the format's rate to the table's
    return row | {"rate": rate} | found


def _waterfall(
    modem: Modem, start_db: float, typical_db: float, effort: _Effort, random: RandomStream, counts: Composition = ()
) -> Row:
    """Measure a waterfall, and fit it as BLER = Q((snr_db - middle) / spread_db), by maximum likelihood."""
    snr_db, errors, blocks = _descend(modem, start_db, typical_db / 2, effort, random)
    usable = errors < _FIT_BELOW_BLER * blocks if effort == _FULL else blocks > 0
    snr_db, errors, blocks = snr_db[usable], errors[usable], blocks[usable]

    def misfit(guess: np.ndarray) -> float:
        score = special.ndtri(TABLE_BLER) - (snr_db - guess[0]) / np.exp(guess[1])
        surprise = ((guess[1] - np.log(typical_db)) / effort.doubt) ** 2 / 2
        return float(surprise - (errors @ special.log_ndtr(score) + (blocks - errors) @ special.log_ndtr(-score)))

    threshold_db, log_spread = optimize.minimize(misfit, [snr_db[-1], np.log(typical_db)], method="Nelder-Mead").x
    middle_db = threshold_db + np.exp(log_spread) * special.ndtri(TABLE_BLER)
    count = max(min(8, effort.batch // 2), _RESIDUAL_BITS // modem.code.n)
    residuals = [_residual(modem, middle_db - shortfall, count, random, counts) for shortfall in SHORTFALLS_DB]
    found = {"threshold_db": threshold_db, "spread_db": np.exp(log_spread), "blocks": int(blocks.sum())}
    return found | dict(zip(RESIDUAL_COLUMNS, residuals, strict=True))


def _shoulder(modem: Modem, low_db: float, high_db: float, blocks: int, random: RandomStream) -> float:
    """Find an SNR at which about a third of the blocks fail, by bisection."""
    for _ in range(8):
        middle = (low_db + high_db) / 2
        fails = awgn.count_errors(modem, middle, blocks, random)[0] > blocks // 3
        low_db, high_db = (middle, high_db) if fails else (low_db, middle)
    return low_db


def _descend(modem: Modem, snr_db: float, step_db: float, effort: _Effort, random: RandomStream) -> np.ndarray:
    """Return rows of the SNR, the errors and the blocks, down the waterfall."""
    steps = []
    while True:
        errors = blocks = 0
        while errors < effort.errors_a_step and blocks < effort.blocks_a_step:
            errors, blocks = errors + awgn.count_errors(modem, snr_db, effort.batch, random)[0], blocks + effort.batch
        steps.append((snr_db, errors, blocks))
        if errors < _LAST_STEP_BLER * blocks:
            return np.array(steps).T
        snr_db += step_db


def _residual(modem: Modem, snr_db: float, blocks: int, random: RandomStream, counts: Composition) -> float:
    """Return the share of the power that soft symbols from the extrinsic LLRs leave in the signal."""
    bits, llr = awgn.send(modem, snr_db, blocks, random)
    extrinsic = modem.extrinsic(modem.decode(llr, iteration_share=SOFT_ITERATION_SHARE), llr)
    error = pam.soft_symbols(extrinsic, counts)[0] - modem.modulate(modem.encode(bits))
    return min(1.0, float(np.mean(error**2)))
