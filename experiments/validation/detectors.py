"""Holds the detectors of several users against Sionna's, and interference rejection against its target.

Usage: python experiments/validation/detectors.py FOLDER [PART ...].
"""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from slots import AS_SIONNA, FALSE_ALARM, Verdict, chance, main

import linksim
from linksim.codes.nr import nr_code
from linksim.decoders.resumable import ResumableDecoder
from linksim.detection.equaliser import Matched
from linksim.kernels.complex_lanes import as_planes
from linksim.modulation import pam

_USERS, _ANTENNAS, _LIMIT = 4, 16, 20.0  # Sionna's decoder clips its input and its messages


def _max_log(estimates: np.ndarray, noises: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """Return the extrinsic LLR planes of 4-PAM, as the tutorial has them."""
    ones = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    metrics = -((estimates[:, None] - pam.points(2)[:, None]) ** 2) / (2 * noises[:, None]) - ones.T @ priors
    return np.stack([metrics[:, x == 0].max(axis=1) - metrics[:, x == 1].max(axis=1) for x in ones], axis=1) - priors


def _block_errors(ebn0_db: float, rounds: int, frames: int, rng: np.random.Generator) -> np.ndarray:
    """The tutorial's chain from linksim's encoder, equaliser and decoder. It returns each frame's wrong blocks."""
    code, symbols, blocks = nr_code(1152, 2304), 576, frames * _USERS
    matrix = code.graph.parity_check.tocoo()
    bits = rng.integers(0, 2, (blocks, code.k), np.uint8)
    sent = pam.modulate(code.encode(bits).reshape(blocks, 2, -1)).reshape(_USERS, frames, 2, symbols)
    gains = rng.normal(size=(_USERS, _ANTENNAS, frames, 2)) @ [1, 1j]
    gains *= np.sqrt(_ANTENNAS * 2 * 10 ** (ebn0_db / 10)) / np.linalg.norm(gains, axis=1, keepdims=True)
    samples = np.einsum("uaf,ufs->afs", gains, sent[:, :, 0] + 1j * sent[:, :, 1]).reshape(_ANTENNAS, -1)
    noisy = as_planes(samples) + rng.standard_normal((_ANTENNAS, 2, samples.shape[1]), np.float32)
    matched = Matched.of(noisy, as_planes(gains.reshape(-1, frames).repeat(symbols, axis=1)))
    priors, messages = np.zeros((_USERS, 2, 2 * matched.uses), np.float32), None
    for round in range(1, rounds + 1):
        # The tutorial's text has min-sum throughout, but its printed curves of several rounds end with sum-product.
        rule = "sum-product" if 1 < round == rounds else f"float-min-sum 0 {_LIMIT}"
        decoder = ResumableDecoder(matrix.row, matrix.col, matrix.shape[1], rule, _LIMIT)
        llr = _max_log(*matched.equalised(*pam.soft_symbols(priors)), priors)
        by_block = llr.reshape(_USERS, 4, frames, symbols).swapaxes(1, 2).reshape(blocks, -1)
        channel = code.recover_rate(by_block).clip(-_LIMIT, _LIMIT)
        beliefs, messages = decoder(channel, decoder.messages_of(channel) if messages is None else messages, 12)
        known = code.sent(beliefs.clip(-_LIMIT, _LIMIT)).reshape(_USERS, frames, 4, symbols)
        priors = known.swapaxes(1, 2).reshape(priors.shape)
    return ((beliefs[:, : code.k] <= 0) != bits).any(axis=1).reshape(_USERS, frames).sum(axis=0)


def tutorials(folder: Path) -> Verdict:
    published, chances, rng = pd.read_csv(folder / "sionna_tutorials.csv"), [], np.random.default_rng(0)
    for row in published[published["curve"].str.contains("block")].itertuples():
        rounds, frames = (
            int(row.curve[-1]) if "idd" in row.curve else 1,
            min(max(2 * row.blocks, 8192), 65536) // _USERS,
        )
        wrong = np.concatenate([_block_errors(row.ebn0_db, rounds, 64, rng) for _ in range(frames // 64)])
        # The users of a frame fail together, which makes both counts worth less.
        bler = wrong.mean() / _USERS
        worth = min(_USERS * bler * (1 - bler) / wrong.var(), 1)
        counts = row.block_errors, row.blocks, wrong.sum(), _USERS * len(wrong)
        chances.append(chance(*(round(x * worth) for x in counts)))
        print(
            f"{row.curve} {row.ebn0_db} dB: Sionna {row.bler:.2e}, linksim {bler:.2e}, p = {chances[-1]:.3f}",
            flush=True,
        )
    return min(chances) > FALSE_ALARM / len(chances), f"{len(chances)} points, lowest p {min(chances):.3f}"


def four_by_four(_: Path) -> Verdict:
    """Both sides have a new, known Rayleigh matrix at each element, so the users' blocks fail almost independently."""
    from sionna_slots import flat_chain, phy

    phy.config.seed, chances, slot = 1, [], dict[str, Any](mcs=14, prbs=2)
    for detector, snrs_db in (("lmmse", (6.5, 7.5)), ("ep", (5.5, 6.5)), ("k-best", (5, 6))):
        chain = flat_chain(linksim.TransportBlock(**slot), detector)
        options: dict = {"users": 4, "antennas": 4, "fading": "rayleigh", "detector": detector, "snr_db": snrs_db}
        for row in linksim.bler(**slot, **options, frames=2000, **AS_SIONNA).itertuples():
            errors = sum(chain(10, row.snr_db) for _ in range(50))
            chances.append(chance(errors, 2000, row.block_errors, row.blocks))
            print(
                f"{detector} {row.snr_db} dB: Sionna {errors / 2000:.3f}, linksim {row.bler:.3f}, p = {chances[-1]:.3f}"
            )
    return min(chances) > FALSE_ALARM / len(chances), f"{len(chances)} points, lowest p {min(chances):.3f}"


def rejection(_: Path) -> Verdict:
    gains = []
    for fading, csi in itertools.product(("tdl-a30", "tdl-c300"), ("perfect", "estimated")):
        slot: dict = {"mcs": 12, "prbs": 24, "antennas": 4, "fading": fading, "csi": csi, "progress": False}
        slot |= {"at_bler": 0.1, "tolerance_db": 0.25}
        white, irc = linksim.bler(**slot, interferers=1, inr_db=10, detector="mmse,irc")["snr_db"]
        gains.append(white - irc)
        print(
            f"{fading}, {csi}: white {white:.1f}, irc {irc:.1f}, no interferer {linksim.bler(**slot).snr_db[0]:.1f} dB"
        )
    return min(gains) >= 5, f"irc gains {min(gains):.1f} to {max(gains):.1f} dB"


if __name__ == "__main__":
    main(tutorials, four_by_four, rejection)
