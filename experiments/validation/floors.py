"""The default decoder against float sum-product, far down the curve and on the same frames.

Usage: python experiments/validation/floors.py FOLDER, which has the public matrices that the manual names.

Only frames that the default decoder does not solve within a few iterations go to the others. Any error that they
would make on the rest is missed, so the comparison cannot flatter the default.
"""

import sys
from pathlib import Path

import numpy as np

from linksim.chain.modem import CodingOptions, Modem
from linksim.codes.code import Code
from linksim.codes.import_options import read_matrix_code
from linksim.codes.nr import nr_code
from linksim.files.text import shipped
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn

RULES = "fast", "sum-product", "min-sum"
BLOCKS_A_PASS = 512


def block_errors(code: Code, ebn0_db: float, frames: float, few_iterations: int) -> dict[str, int]:
    screen = Modem(code, 1, CodingOptions(iterations=few_iterations))
    snr_db, random, hard = ebn0_db + 10 * np.log10(2 * code.k / code.n), RandomStream("floor", code.k, code.n), []
    for _ in range(round(frames / BLOCKS_A_PASS)):
        bits, llr = awgn.send(screen, snr_db, BLOCKS_A_PASS, random)
        decoded = screen.decode(llr)
        if (is_hard := ~decoded.converged | (screen.received(decoded)[0] != bits).any(axis=1)).any():
            hard.append((bits[is_hard], llr[is_hard]))
    bits, llr = map(np.concatenate, zip(*hard, strict=True))
    modems = {rule: Modem(code, 1, CodingOptions(decoder=rule)) for rule in RULES}
    return {rule: int((x.received(x.decode(llr))[0] != bits).any(axis=1).sum()) for rule, x in modems.items()}


def main() -> None:
    folder = Path(sys.argv[1])
    points: list[tuple[str, Code, float, float, int]] = [
        ("Tanner", read_matrix_code(shipped("codes") / "tanner-155.qc"), 5.45, 2e8, 4),
        ("CCSDS", read_matrix_code(folder / "matrices/ccsds-128.alist"), 5.55, 2e8, 4),
        ("WRAN", read_matrix_code(folder / "matrices/wran-480.alist"), 5.05, 1e8, 4),
        ("WiMAX", read_matrix_code(folder / "wimax_576_0.5.alist"), 3.3, 6e7, 7),
        ("WiMAX", read_matrix_code(folder / "wimax_576_0.5.alist"), 3.9, 6e7, 6),
        ("NR", nr_code(100, 200), 4.6, 1e8, 5),
        ("NR", nr_code(100, 120), 7.7, 1e8, 3),
        ("NR", nr_code(512, 1024), 2.6, 2e7, 9),
    ]
    for name, code, ebn0_db, frames, few_iterations in points:
        errors = block_errors(code, ebn0_db, frames, few_iterations)
        print(f"{name} ({code.k}, {code.n}) at {ebn0_db} dB, in {frames:.0e} frames: {errors}", flush=True)


if __name__ == "__main__":
    main()
