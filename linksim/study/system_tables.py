"""BLER tables and EESM factors for a system-level simulator, in the files that Sionna SYS reads."""

import functools
import json
import math
from pathlib import Path
from typing import Any

import loky
import numpy as np
from scipy import optimize

from linksim.base.errors import writing_to
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.tdl import Tdl
from linksim.codes.nr import nr_code
from linksim.files.text import replacing
from linksim.kernels.random_stream import RandomStream
from linksim.link.awgn import count_errors
from linksim.modulation.information import bins, effective_sinr_db, information
from linksim.standard import mcs, nr_tables

_SIZES = 24, 48, 100, 200, 500, 1000, 2000, 4000, 8448  # of code blocks, with their CRC
_STEP_DB, _SPAN_DB = 0.2, (-5, 9)  # around the SNR at which an ideal code would do
_BATCH, _ENOUGH_ERRORS, _MOST_BLOCKS = 128, 100, 4096
_FITTED_SIZE, _FITTED_BLOCKS, _SCATTER_DB = 2000, 2000, 0.6
_CHANNEL, _DOUBT = Tdl("tdl-c300", 0, 15, 624), 0.01  # the second keeps one outlier from deciding the fit


def write_system_tables(folder: Path, table: int) -> list[Path]:
    """Measure each MCS on all cores, and return the two files."""
    files, indices = [folder / "bler_table.json", folder / "eesm_beta_table.json"], range(mcs.count(table))
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
    nr_tables.tables()
    executor = loky.ProcessPoolExecutor()
    try:
        curves, factors = zip(*executor.map(functools.partial(measure, table), indices), strict=True)
    finally:
        executor.shutdown(kill_workers=True)
    of_a_channel = {"index": {table: {"MCS": dict(enumerate(curves))}}}
    contents = {"category": dict.fromkeys((0, 1), of_a_channel)}, {"index": {table: factors}}
    for path, content in zip(files, contents, strict=True):
        with writing_to(path), replacing(path) as draft:
            draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
    return files


def measure(table: int, index: int) -> tuple[dict[str, Any], float]:
    """Return an MCS's curves in Gaussian noise, and its EESM factor."""
    bits, rate = mcs.modulation_and_rate(table, index)
    ideal_db, random = float(effective_sinr_db(float(rate) * bits / 2, bits // 2)), RandomStream("tables", table, index)
    snrs_db = (round(ideal_db, 1) + np.arange(*_SPAN_DB, _STEP_DB)).round(1)
    modems = {k: Modem(nr_code(k, math.ceil(k / rate / bits) * bits), bits // 2, CodingOptions()) for k in _SIZES}
    curves = {k: _curve(modem, snrs_db, round(-_SPAN_DB[0] / _STEP_DB), random) for k, modem in modems.items()}
    factor = _fitted_factor(modems[_FITTED_SIZE], snrs_db, curves[_FITTED_SIZE], random)
    return {"CBS": {k: {"BLER": x.tolist()} for k, x in curves.items()}, "SNR_db": snrs_db.tolist()}, round(factor, 2)


def _curve(modem: Modem, snrs_db: np.ndarray, start: int, random: RandomStream) -> np.ndarray:
    """Go down from `start` until all blocks fail, and up until none does."""
    found = (np.arange(len(snrs_db)) < start).astype(float)
    for places, end in ((range(start - 1, -1, -1), 1), (range(start, len(found)), 0)):
        for place in places:
            errors = blocks = 0
            while errors < _ENOUGH_ERRORS and blocks < _MOST_BLOCKS:
                errors, blocks = errors + count_errors(modem, snrs_db[place], _BATCH, random).blocks, blocks + _BATCH
            found[place] = errors / blocks
            if found[place] == end:
                break
    return found


def _fitted_factor(modem: Modem, snrs_db: np.ndarray, curve: np.ndarray, random: RandomStream) -> float:
    """Return the factor under which the curve best explains which faded blocks fail.

    Each block's channel is scaled to lie near the waterfall, since a block that is sure to fail or pass tells nothing.
    """
    bits, rng, count = modem.bits_per_symbol, random.generator(), _FITTED_BLOCKS
    symbols = modem.code.n // bits // 2
    powers = np.square(_CHANNEL.draw(np.ones(count), (2, _CHANNEL.subcarriers), 1, random)).sum(axis=1)
    powers = powers[::2] + powers[1::2] * (np.arange(count)[:, None] % 2)  # one antenna or two
    subcarriers = np.arange(symbols) * _CHANNEL.subcarriers // symbols
    sinrs = powers[:, subcarriers].astype(np.float32)
    wanted_db = np.interp(-0.5, -np.minimum.accumulate(curve), snrs_db) + rng.uniform(-_SCATTER_DB, _SCATTER_DB, count)
    for _ in range(8):
        short_db = wanted_db - effective_sinr_db(information(bits)[bins(sinrs)].mean(axis=1), bits)
        sinrs *= 10 ** (short_db[:, None].clip(-10, 10) / 10)
    sent, variances = random.bits(count, modem.input_bits), np.tile(1 / sinrs, 2)
    samples = modem.modulate(modem.encode(sent)) + np.sqrt(variances) * rng.standard_normal(variances.shape, np.float32)
    failed = (modem.receive(modem.demap(samples, variances))[0] != sent).any(axis=1)

    # The symbols of a subcarrier have one SINR, and measuring from the least keeps the exponentials in range.
    _, firsts, repeats = np.unique(subcarriers, return_index=True, return_counts=True)
    least = sinrs.min(axis=1).astype(float)
    excess = sinrs[:, firsts] - least[:, None]

    def surprise(factor: float) -> float:
        effective = least - factor * np.log(np.exp(-excess / factor) @ (repeats / symbols))
        chance = np.interp(10 * np.log10(effective), snrs_db, curve).clip(_DOUBT, 1 - _DOUBT)
        return float(-np.log(np.where(failed, chance, 1 - chance)).sum())

    rough = min(np.geomspace(0.3, 1000, 40), key=surprise)
    return float(optimize.minimize_scalar(surprise, bounds=(rough / 1.3, rough * 1.3), options={"xatol": 5e-3}).x)
