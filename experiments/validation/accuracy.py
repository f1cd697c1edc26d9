"""What the fast paths and searches cost in accuracy.

Usage: python experiments/validation/accuracy.py [CHECK ...]
"""

import sys
from typing import Any

import loky
import numpy as np
from scipy import optimize, special

import linksim
from linksim.kernels.random_stream import RandomStream
from linksim.schemes.catalogue import LINE_ONLY, PLANS, plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import unroll
from linksim.theory.bound import plan_bound
from linksim.theory.region import best_rates, build_region, constraint_limits


def loss() -> None:
    """Eb/N0 at BLER 0.01, for the default decoder and for float sum-product, on the same frames."""
    for k, n, ebn0_db in ((3840, 19200, -0.3), (8448, 16896, 0.74), (512, 1024, 1.52), (8448, 9504, 3.6)):
        needed = []
        for decoder in ("fast", "sum-product"):
            table = linksim.bler(k=k, n=n, ebn0_db=ebn0_db + np.array([-0.06, 0, 0.06]), decoder=decoder, frames=12_000)
            needed.append(np.interp(-np.log(0.01), -np.log(table["bler"]), table["ebn0_db"], np.nan, np.nan))
        print(
            f"({k}, {n}): {needed[0]:.3f} dB against {needed[1]:.3f} dB, a loss of {needed[0] - needed[1]:.3f} dB",
            flush=True,
        )


def required() -> None:
    """Each search on 40 seeds, against a long run 0.02 dB to each side of their mean."""
    short, slot = {"k": 100, "n": 200, "modulation": "qpsk"}, {"mcs": 16, "harq": 4, "at_throughput": 0.7}
    cases: dict[str, dict[str, Any]] = {
        "Gaussian noise": short | {"at_bler": 0.01},
        "HARQ": slot | {"prbs": 6},
        "TDL": short | {"fading": "tdl-c300", "antennas": 2, "at_bler": 0.1},
        "HARQ in fading": slot | {"prbs": 1, "fading": "rayleigh", "coherence": 24, "antennas": 2},
        "block fading": short | {"fading": "rayleigh", "coherence": "frame", "at_bler": 0.1},
    }
    for name, case in cases.items():
        fine, coarse = (linksim.bler(**case, tolerance_db=x, seed=range(40), max_frames=10**8) for x in (0.05, 0.3))
        aim, column, sign = ("at_bler", "bler", -1) if "at_bler" in case else ("at_throughput", "throughput_share", 1)
        link = {key: value for key, value in case.items() if key != aim}
        around = round(fine["snr_db"].mean(), 3) + np.array([-0.02, 0.02])
        long = linksim.bler(**link, snr_db=around, frames=3 * int(fine["frames"].mean()), seed=100)
        true_db = np.interp(sign * case[aim], sign * long[column], around, np.nan, np.nan)
        print(f"{name}: long run {true_db:.3f} dB")
        for tolerance, found in ((0.05, fine), (0.3, coarse)):
            covered = ((found["snr_db_low"] < true_db) & (true_db < found["snr_db_high"])).sum()
            print(
                f"  tolerance {tolerance}: {found['snr_db'].mean():.3f} +- {found['snr_db'].std():.3f} dB, covered "
                f"{covered} times, {found['frames'].mean():.0f} frames, {set(found['outcome'])}",
                flush=True,
            )


def _beyond(part: int, sigmas: np.ndarray, rounds: int, size: int) -> np.ndarray:
    random, noise, counts = RandomStream("tails", part), np.empty(size, np.float32), np.zeros(len(sigmas), int)
    for _ in range(rounds):
        noise[:] = 0
        random.add_noise(noise, 1.0)
        far = noise[np.abs(noise, out=noise) > sigmas[0]]
        counts += (far[:, None] > sigmas).sum(axis=0)
    return counts


def tails() -> None:
    sigmas, rounds, size, parts = np.array([4, 5, 5.5, 6]), 250_000, 2**17, 2
    executor = loky.get_reusable_executor()
    counts: Any = sum(
        job.result() for job in [executor.submit(_beyond, part, sigmas, rounds, size) for part in range(parts)]
    )
    for sigma, count in zip(sigmas, counts, strict=True):
        expected = 2 * special.ndtr(-sigma) * rounds * size * parts
        print(f"{sigma} sigma: {count} of {rounds * size * parts:.1e}, expected {expected:.0f} +- {expected**0.5:.0f}")


def _shortfall(scheme: str, array: str, alpha: float, snr_db: float) -> float:
    """How far differential evolution, on another parameterisation, gets above the reported bound."""
    plan, power = plan_named(scheme, array, 4), 10 ** (snr_db / 10)
    timetable = unroll(plan, fitting_array(plan, array))
    region, cuts = build_region(timetable, timetable.lattice.gains(alpha), power), np.cumsum(timetable.split_sizes)[:-1]

    def minus_rate(roots: np.ndarray) -> float:
        shares = np.concatenate([part / part.sum() for part in np.split(roots**5 + 1e-30, cuts)])
        return -float(region.weights @ best_rates(region, constraint_limits(region, shares)))

    size = sum(timetable.split_sizes)
    found = optimize.differential_evolution(
        minus_rate, [(0, 1)] * size, rng=1, popsize=8, maxiter=150, tol=1e-6, polish=False
    )
    return -float(found.fun) - plan_bound(plan, array, alpha, power).rate


def optimiser() -> None:
    random, executor = np.random.default_rng(1), loky.get_reusable_executor()
    for array in ("line", "hex"):
        for scheme in PLANS:
            if (array == "line" or scheme not in LINE_ONLY) and max(map(len, plan_named(scheme, array, 4).layers)) > 1:
                points = [(round(random.uniform(0, 1), 3), round(random.uniform(-10, 30), 1)) for _ in range(24)]
                gaps = [
                    job.result() for job in [executor.submit(_shortfall, scheme, array, *point) for point in points]
                ]
                print(
                    f"{array} {scheme}: at most {max(gaps):.1e} above the bound, at {points[np.argmax(gaps)]}",
                    flush=True,
                )


if __name__ == "__main__":
    checks = {check.__name__: check for check in (loss, required, tails, optimiser)}
    for name in sys.argv[1:] or checks:
        checks[name]()
