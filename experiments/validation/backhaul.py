"""Checks of the compressors. Usage: python experiments/validation/backhaul.py [PART ...]"""

import sys

import numpy as np

import linksim
from linksim.fronthaul import binning as wyner_ziv
from linksim.fronthaul import compressors, entropy, trellis
from linksim.fronthaul.fronthaul import Fronthaul

FRAME = 16896
POINTS: dict = {"array": "line,hex", "scheme": "wyner,cluster-naive,overlap,overlap-scheduled", "fronthaul_rate": "2,3"}
SETTINGS = ["array", "scheme", "fronthaul_rate", "compression"]
COLUMNS = [*SETTINGS, "goodput", "share_of_achievable", "bler", "backhaul_load"]


def normals(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal(count, np.float32)


def steps() -> None:
    """The rates of the trellis quantiser's steps, from which its search starts."""
    samples, classes = normals(2**22, 0), np.zeros(2**22, np.uint8)
    sizes = [len(entropy.encode(trellis.quantise(samples, step), classes)) for step in compressors._STEPS]
    print(*(round(8 * size / len(samples), 3) for size in sizes), sep=", ")


def distortion() -> None:
    """How far the asked rate lies above the rate-distortion function, for a frame of Gaussian samples."""
    for rate in (0.5, 1, 1.5, 2, 3, 4, 6):
        found = [Fronthaul(rate=rate).carry(normals(FRAME, seed)) for seed in range(100)]
        loss = rate - np.log2(1 + 1 / np.mean([x.noise for x in found])) / 2
        print(f"{rate} bit: {loss:.3f} above, with at most {max(x.bits for x in found) / FRAME / rate:.2%} of the bits")


def binning() -> None:
    """The loss of Wyner-Ziv compression, and how often it fails, over an octave of the prediction's error."""
    for length, trials in ((1536, 1000), (FRAME, 500), (131072, 20)):
        losses, failures = [], []
        for spread in np.geomspace(0.5, 1, 20, endpoint=False):
            code, failed = wyner_ziv.Binning(1, np.array([spread]), length, 0), 0
            for seed in range(trials):
                predicted, error = normals(2 * length, seed).reshape(2, -1) * np.array([[5], [spread]], np.float32)
                failed += code.decompress(code.compress(predicted + error), predicted)[0] is None
            losses.append(code.bits / length - np.log2(1 + 12 * spread**2) / 2)
            failures.append(failed)
        print(
            f"{length} samples: {min(losses):.2f} to {max(losses):.2f} bit lost; of {trials} each, failed: {failures}"
        )


def goodput() -> None:
    print(linksim.run(**POINTS, compression="independent,wyner-ziv", frames=50)[COLUMNS].round(4).to_string())


def long() -> None:
    print(linksim.run(**POINTS, code="long", frames=2)[COLUMNS].round(4).to_string())


if __name__ == "__main__":
    for check in (steps, distortion, binning, goodput, long):
        if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
            check()
