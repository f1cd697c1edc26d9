"""Holds NR slots and link curves against reference data.

Usage: python experiments/validation/slots.py FOLDER [PART ...].
docs/results/validation.md gives the files and their sources.
"""

import sys
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import ndimage, sparse, stats

import linksim
from linksim.chain.interleaver import in_plain_order
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.correlation import Ends, Kronecker
from linksim.channel.fading import Fading, Timing
from linksim.channel.model import RAYLEIGH, Rician
from linksim.channel.propagation import propagate_faded
from linksim.channel.tdl import PROFILES
from linksim.codes.nr import nr_code
from linksim.kernels.random_stream import RandomStream
from linksim.link.site_receiver import lmmse
from linksim.standard import mcs

AS_SIONNA: dict = {"decoder": "sum-product", "schedule": "flooding", "iterations": 20, "progress": False}
FALSE_ALARM = 0.01  # for a whole file
QAM = {2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}
CASE = ["mcs", "channel", "streams", "antennas"]
Verdict = tuple[bool, str]


def tables(folder: Path) -> Verdict:
    sizes, rows, taps = (pd.read_csv(folder / f"{name}.csv") for name in ("nr_tbs", "nr_mcs_tables", "tdl_taps"))
    found = [
        mcs.transport_block_size(
            x.qm, Fraction(str(x.rate_x1024)) / 1024, x.prbs, 12 * x.symbols - x.dmrs_re_per_prb - x.overhead, x.layers
        )
        == x.tbs
        for x in sizes.itertuples()
    ]
    found += [mcs.modulation_and_rate(x.table, x.mcs) == (x.qm, x.rate_x1024 / 1024) for x in rows.itertuples()]
    for name, its in taps.groupby("profile"):
        found.append(PROFILES[f"tdl-{name[3:].lower()}"][:2] == (tuple(its["delay_ns"]), tuple(its["power_db"])))
    return all(found), f"{len(sizes)} sizes, {len(rows)} MCS and 3 profiles, of which {found.count(False)} differ"


def uncoded(folder: Path) -> Verdict:
    """A fade hits all bits of its symbol, which at most multiplies the variance of a count by their number."""
    scores = []
    for row in pd.read_csv(folder / "aff3ct_rayleigh_uncoded.csv").itertuples():
        where: dict = {"modulation": row.modulation, "ebn0_db": row.ebn0_db, "fading": "rayleigh"}
        ours = linksim.bler(uncoded=True, frames=8000, workers=1, **where).iloc[0]
        bits = {"bpsk": 1, "16qam": 4, "64qam": 6}[row.modulation]
        rounding = 0.005 * 10 ** np.floor(np.log10(row.ber)) / row.ber / 3**0.5
        error = np.hypot(np.sqrt(bits / row.bit_errors + bits / ours["bit_errors"]), rounding)
        scores.append((ours["ber"] / row.ber - 1, error))
    worst, deviations = np.abs(scores)[:, 0].max(), max(abs(x / error) for x, error in scores)
    passed = 2 * stats.norm.sf(deviations) > FALSE_ALARM / len(scores)
    return passed, f"{len(scores)} points, within {worst:.1%} and {deviations:.1f} standard errors"


def sionna_awgn(folder: Path) -> Verdict:
    """The file has no counts. It is good to about 0.02, which is taken as a standard error."""
    differences = []
    for row in pd.read_csv(folder / "sionna_awgn.csv").itertuples():
        code: dict = {"k": row.k, "n": row.n, "base_graph": row.base_graph, "modulation": QAM[row.qm]}
        differences.append(
            linksim.bler(**code, esn0_db=row.esn0_db, frames=3000, workers=1, **AS_SIONNA).bler[0] - row.bler
        )
    worst, typical = np.abs(differences).max(), np.sqrt(np.mean(np.square(differences)))
    return (
        typical < 0.02 and worst < 0.06,
        f"{len(differences)} points, rms difference {typical:.3f}, largest {worst:.3f}",
    )


def _four_by_sixteen(ebn0_db: float, blocks: int, is_correlated: bool) -> int:
    """Wrong blocks of 4x16-iid or -kronecker: four symbols of a codeword share each use of a new, known matrix."""
    coding = CodingOptions("numba", "sum-product", "flooding", 20)
    modem, fading, step = Modem(in_plain_order(nr_code(512, 1024), 4), 2, coding), Fading(RAYLEIGH, antennas=16), 64
    mean, timing = sparse.csr_array(np.ones((1, 4))), Timing(64 * step, 1, 64 * step)
    fading = Fading(Rician(correlation=Kronecker(0.7, 0.4)), 16).on(Ends.of(mean, 4)) if is_correlated else fading
    random, errors = RandomStream("4x16", ebn0_db), 0
    for _ in range(blocks // step):
        bits = random.bits(step, 512)
        sent = modem.modulate(modem.encode(bits)).reshape(step, 2, 64, 4).transpose(3, 1, 0, 2).reshape(4, 2, -1)
        gains = fading.draw(np.full(4, np.sqrt(2 * 10 ** (ebn0_db / 10) / 4)), timing.fades, random)
        samples = propagate_faded(mean, fading, timing, gains, sent, None, random).data
        llr = lmmse(samples, gains, step, 2)
        errors += (modem.received(modem.decode(llr))[0] != bits).any(axis=1).sum()
    return errors


def tutorials(folder: Path) -> Verdict:
    published, chances = pd.read_csv(folder / "sionna_tutorials.csv"), []
    for row in published[published["curve"].str.contains("awgn|iid|kronecker")].itertuples():
        blocks = min(max(row.blocks, 4096), 2**17) // 64 * 64
        if row.curve.startswith("4x16"):
            errors = _four_by_sixteen(row.ebn0_db, blocks, "kronecker" in row.curve)
        else:
            link: dict = {"modulation": row.curve.split("-")[1], "bit_interleaver": "interleaved" in row.curve}
            errors = linksim.bler(k=600, n=1200, ebn0_db=row.ebn0_db, frames=blocks, **link, **AS_SIONNA).block_errors[
                0
            ]
        chances.append(chance(row.block_errors, row.blocks, errors, blocks))
        print(
            f"{row.curve} {row.ebn0_db} dB: Sionna {row.bler:.2e}, linksim {errors / blocks:.2e}, p = {chances[-1]:.3f}"
        )
    return min(chances) > FALSE_ALARM / len(chances), f"{len(chances)} points, lowest p {min(chances):.3f}"


def chance(errors: int, blocks: int, other_errors: int, other_blocks: int) -> float:
    return stats.fisher_exact([[errors, blocks - errors], [other_errors, other_blocks - other_errors]]).pvalue


def sionna_tdl(_: Path) -> Verdict:
    from sionna_slots import phy, pusch_chain

    phy.config.seed, chances = 1, []
    cases: list = [("tdl-c300", 16, 12, 2, (6, 9, 12)), ("tdl-c300", 5, 24, 1, (0, 3, 6)), ("tdl-a", 9, 12, 2, (1, 4))]
    cases += [("tdl-d", 16, 12, 2, (4.5, 6)), ("cdl-c", 16, 12, 4, (2, 5)), ("cdl-d", 9, 12, 2, (-0.5, 1))]
    for profile, index, prbs, antennas, snrs_db in cases:
        chain = pusch_chain(index, prbs, antennas, False, profile)
        slot: dict = {"mcs": index, "prbs": prbs, "antennas": antennas, "fading": profile, "doppler_hz": 100}
        slot |= {} if profile in PROFILES else {"delay_spread_ns": 300}
        for row in linksim.bler(**slot, snr_db=snrs_db, frames=6000, **AS_SIONNA).itertuples():
            errors = sum(chain(50, row.snr_db) for _ in range(20))
            chances.append(chance(errors, 1000, row.block_errors, row.blocks))
            print(slot, f"{row.snr_db} dB: Sionna {errors / 1000:.3f}, linksim {row.bler:.3f}, p = {chances[-1]:.3f}")
    return min(chances) > FALSE_ALARM / len(chances), f"{len(chances)} points, lowest p {min(chances):.3f}"


def _draw_margins(table: pd.DataFrame) -> Figure:
    figure, place = Figure(figsize=(8, 4.2), layout="constrained"), table.groupby(CASE).ngroup()
    ax = figure.add_subplot(xlabel="SNR that the standard allows, less the SNR that linksim needs (dB)", xlim=(0, 6))
    for number, ((khz, prbs), rows) in enumerate(table.groupby(["scs_khz", "prbs"])):
        places, label = place[rows.index] + (number - 2.5) / 9, f"{khz} kHz, {prbs} PRBs"
        ax.plot(rows["margin_db"], places, "os^Dv<"[number], mfc="none", ms=5, label=label)
    names = [f"MCS {m}, {channel}, {s} x {a}" for m, channel, s, a in table.groupby(CASE).groups]
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel="case, with streams x antennas")
    ax.grid(color="0.9")
    ax.legend(loc="lower left")
    return figure


def ts38104(folder: Path) -> Verdict:
    limits = pd.read_csv(folder / "ts38104_pusch.csv")
    limits = limits.rename(columns={"snr_db": "allowed", "layers": "streams", "rx": "antennas", "tbs_computed": "tbs"})
    ours = linksim.bler("ts38104", out="results/ts38104")
    both = limits.merge(ours, on=["scs_khz", "prbs", "streams", "antennas", "doppler_hz", "tbs"])
    both["margin_db"] = margins = both["allowed"] - both["snr_db"]
    columns = [*CASE, "scs_khz", "prbs", "allowed", "snr_db", "snr_db_low", "snr_db_high", "margin_db"]
    both[columns].round(2).to_csv("results/ts38104/ts38104.csv", index=False)
    _draw_margins(both).savefig("results/ts38104/ts38104.png", dpi=130)
    passed = len(both) == len(limits) and (both["snr_db_high"] < both["allowed"]).all()
    return passed, f"{len(both)} cases, with margins of {margins.min():.1f} to {margins.max():.1f} dB"


def over_one_prb(pilots: linksim.Pilots) -> tuple[np.ndarray, np.ndarray]:
    """A fixed estimator: least squares, averaged over neighbouring subcarriers of each DMRS symbol."""
    energy = (np.abs(pilots.sequences) ** 2).sum(axis=1)
    gains = (pilots.sequences.conj() @ pilots.samples.T / energy[:, None]).reshape(len(energy), 2, -1)
    return ndimage.uniform_filter1d(gains, 3, mode="nearest").reshape(
        len(energy), -1
    ), 2 * pilots.noise_variance / energy / 3


def aerial(folder: Path) -> Verdict:
    """A comparison: the other receiver is a different one. It fails only where ours is far worse."""
    differences = []
    for row in pd.read_csv(folder / "aerial_pusch.csv").itertuples():
        slot: dict = {"mcs_table": 2, "mcs": row.mcs_table2, "prbs": 24, "scs_khz": 30, "iterations": 10}
        slot |= {"streams": row.layers, "antennas": row.rx, "fading": "none" if row.channel == "AWGN" else "tdl-c300"}
        slot |= {"csi": "estimated,perfect", "at_bler": 0.3, "tolerance_db": 0.2, "workers": 1, "progress": False}
        estimated, perfect = linksim.bler(**slot)["snr_db"]
        differences.append(estimated - row.snr_db)
        print(f"{row.case}: Aerial {row.snr_db}, linksim {estimated:.2f}, with known gains {perfect:.2f}", flush=True)
        if abs(differences[-1]) > 1.5:
            slot |= {"csi": "estimated", "estimator": over_one_prb, "max_frames": 2000}
            simple = linksim.bler(**slot).iloc[0]
            print(f"  with a fixed estimator over one PRB: {simple['snr_db']:.2f}, {simple['outcome']}", flush=True)
    return max(
        differences
    ) < 1.5, f"{len(differences)} points, from {min(differences):.1f} to {max(differences):+.1f} dB"


def main(*parts: Callable[[Path], Verdict]) -> None:
    checks = {x.__name__: x for x in parts}
    failed = False
    for name in sys.argv[2:] or checks:
        passed, detail = checks[name](Path(sys.argv[1]))
        print(f"{name}: {'ok' if passed else 'FAILED'}: {detail}", flush=True)
        failed |= not passed
    sys.exit(failed)


if __name__ == "__main__":
    main(tables, uncoded, sionna_awgn, tutorials, sionna_tdl, ts38104, aerial)
