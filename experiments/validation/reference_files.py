"""Holds linksim against a folder of reference data. Usage: python experiments/validation/reference_files.py FOLDER

The folder has rates.csv, rayleigh_rates.csv, fronthaul_rates.csv, cellfree/, ray_traced/, nr_ldpc_vectors.zip and
wimax_576_0.5.alist. docs/results/validation.md gives their sources.
"""

import io
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

import linksim
from linksim.codes import crc, nr
from linksim.codes.raptor_like import circular_runs
from linksim.families.format import block_count


def rates(folder: Path) -> tuple[bool, str]:
    reference = pd.read_csv(folder / "rates.csv")
    ours = pd.concat(
        linksim.bounds(array=array, scheme=rows["scheme"].unique(), alpha=rows["alpha"].unique(), snr_db=snr_db)
        for (array, snr_db), rows in reference.groupby(["array", "snr_db"])
    )
    both = reference.astype({"snr_db": float}).merge(ours, on=["array", "scheme", "alpha", "snr_db"])
    worst = (both["rate"] - both["bound"]).abs().max()
    return len(both) == len(reference) and worst < 1e-3, f"{len(both)} rates, largest difference {worst:.1e}"


def ergodic_rates(folder: Path) -> tuple[bool, str]:
    differences = []
    for _, rows in pd.read_csv(folder / "rayleigh_rates.csv").groupby(["array", "alpha", "snr_db", "antennas"]):
        where = rows.drop(columns="rate").iloc[0].to_dict() | {"scheme": rows["scheme"].tolist()}
        differences += list(linksim.bounds(**where, fading="rayleigh", workers=1)["bound"] - rows["rate"].to_numpy())
    worst = np.abs(differences).max()
    return worst < 5e-3, f"{len(differences)} rates, largest difference {worst:.1e}"


def fronthaul_rates(folder: Path) -> tuple[bool, str]:
    """The senders of overlap-scheduled remove what both ends know, which the file leaves out."""
    reference = pd.read_csv(folder / "fronthaul_rates.csv").astype({"snr_db": float, "fronthaul_rate": float})
    columns = [name for name in reference if name != "rate"]
    ours = pd.concat(
        linksim.bounds(**{name: rows[name].unique() for name in columns}, workers=1)
        for _, rows in reference.groupby(["array", "alpha", "snr_db", "compression"])
    )
    both = reference.merge(ours)
    above = both["achievable"] - both["rate"]
    worst = above.where(both["scheme"] != "overlap-scheduled", above.clip(upper=0)).abs().max()
    return len(both) == len(reference) and worst < 2e-3, f"{len(both)} rates, largest difference {worst:.1e}"


def cell_free_options(folder: Path) -> dict:
    files = {"deployment": folder / "gain_over_noise_db.csv", "pilots": folder / "pilots.csv", "gain_unit": "db"}
    return files | {"snr_db": 20, "antennas": 2, "fading": "rayleigh", "coherence": 200, "csi": "estimated"}


def cell_free(folder: Path) -> tuple[bool, str]:
    reference, differences = pd.read_csv((folder := folder / "cellfree") / "rates.csv", index_col="user"), []
    for name in reference:
        mask = folder / "serving.csv" if name in ("user-centric", "lsfd-serving") else None
        with tempfile.TemporaryDirectory() as out:
            options: dict = cell_free_options(folder) | {"scheme": name.removesuffix("-serving"), "serving": mask}
            linksim.bounds(**options, out=out, figures=False, workers=1)
            differences += list(linksim.load(out, "users")["achievable"] / reference[name] - 1)
    worst = np.abs(differences).max()
    return worst < 0.01, f"{len(differences)} users' rates, largest difference {worst:.2%}"


def ray_traced(folder: Path) -> tuple[bool, str]:
    rate = linksim.bounds(responses=folder / "ray_traced/munich_6x8.npz", scheme="wyner", snr_db=100).bound[0]
    return abs(rate - 4.8685) < 1e-3, f"wyner has {rate:.4f}"


def _encodes(case: dict[str, np.ndarray]) -> bool:
    bits, expected = case["in"], case["dn"]
    code = nr.NrCode(bits.size, expected.size, int(case["bgn"].item()), int(case["Zc"].item()))
    return np.array_equal(code.encode(bits.astype(np.uint8)), expected)


def _segments(case: dict[str, np.ndarray]) -> bool:
    """The input of these cases already holds its CRC, so a lone block gets no other. Filler bits are -1."""
    bits, expected, base_graph = case["in"].astype(np.uint8), case["cbs"], int(case["bgn"].item())
    count = block_count(bits.size - crc.LENGTHS["CRC24B"], base_graph)
    blocks = crc.attach(bits.reshape(count, -1), "CRC24B") if count > 1 else bits
    filled = np.full((count, nr.NrCode(blocks.shape[1], 2 * blocks.shape[1], base_graph).parity_start), -1)
    filled[:, : blocks.shape[1]] = blocks
    return np.array_equal(filled, expected)


def _rate_matches(case: dict[str, np.ndarray]) -> bool:
    word, (length, start, bits_per_symbol) = case["dn"][0], (int(case[key].item()) for key in ("E", "k0", "Qm"))
    buffer = np.roll(np.arange(int(case["Ncb"].item())), -start)
    runs = circular_runs(buffer[word[buffer] >= 0], length)
    selected = np.concatenate([word[offset : offset + size] for _, offset, size in runs])
    return np.array_equal(selected.reshape(bits_per_symbol, -1).T.ravel(), case["fe"][0])


def vectors(folder: Path) -> tuple[bool, str]:
    checks = {"encode": _encodes, "cbsegment": _segments, "ratematch": _rate_matches}
    with zipfile.ZipFile(folder / "nr_ldpc_vectors.zip") as archive:
        names = archive.namelist()
        wrong = [name for name in names if not checks[name.split("_")[1]](loadmat(io.BytesIO(archive.read(name))))]
    return bool(names) and not wrong, f"{len(names) - len(wrong)} of {len(names)} cases match {' '.join(wrong)}"


def wimax(folder: Path) -> tuple[bool, str]:
    """AFF3CT publishes 0.48, from about 100 errors."""
    options: dict = {"decoder": "sum-product", "schedule": "flooding", "iterations": 100, "frames": 4000}
    row = linksim.bler(code=folder / "wimax_576_0.5.alist", ebn0_db=1, **options).iloc[0]
    return abs(row["bler"] - 0.48) < 0.05, f"BLER {row['bler']:.3f} ({row['bler_low']:.3f} to {row['bler_high']:.3f})"


def main() -> None:
    checks = rates, ergodic_rates, fronthaul_rates, cell_free, ray_traced, vectors, wimax
    results = {check.__name__: check(Path(sys.argv[1])) for check in checks}
    for name, (passed, detail) in results.items():
        print(f"{name}: {'ok' if passed else 'FAILED'}: {detail}")
    sys.exit(not all(passed for passed, _ in results.values()))


if __name__ == "__main__":
    main()
