"""Small workloads whose counts, designs, bounds and store keys must not move while the code is rearranged.

If a change is meant to alter results, raise ENGINE_REVISION and run this file as a program to record them again.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim.montecarlo import store

RECORD = Path(__file__).with_name("workloads.json")
GAINS = [[1, 0.5, 0.1, 0.3], [0.2, 0.8, 0.6, 0], [0, 0.4, 1.2, 0.3], [0.5, 0.1, 0.2, 1]]
NETWORK = {"symbols": 768, "cells": 6, "frames": 6, "target_bler": 0.1, "design_snr_db": 10, "snr_db": 9.3}
LINK = {"k": 100, "n": 200, "frames": 256}
SLOT = {"mcs": 10, "prbs": 4, "antennas": 2, "frames": 48}


def matched_filter(seen):
    sinr = seen.gains[0] ** 2 / (seen.noise_variance[0] + (seen.interference[0] ** 2).sum())
    metrics = -sinr * (seen.samples[0, :, None] / seen.gains[0] - seen.constellation) ** 2 / 2
    bits = len(seen.constellation).bit_length() - 1
    labels = np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1
    return np.column_stack([metrics[:, x == 0].max(axis=1) - metrics[:, x == 1].max(axis=1) for x in labels])


def alone(frame):
    decoded = {}
    for stream in frame.streams:
        (samples,), _ = frame.observe(stream.cell, [stream.cell])
        decoded[stream] = stream.transport.decode(stream.transport.demap(samples / stream.amplitude, 0.3))
    return decoded


def least_squares(pilots):
    energy = (np.abs(pilots.sequences) ** 2).sum(axis=1)
    return pilots.sequences.conj() @ pilots.samples.T / energy[:, None], 2 * pilots.noise_variance / energy


def slicer(parity_check):
    return lambda llr, iterations: llr


def own_plan(array):
    return linksim.Plan("own", [["a"], ["b"]], [linksim.Step((0, 1), linksim.own())])


WORKLOADS = {
    "static": ("run", NETWORK | {"scheme": "naive,scheduled,wyner"}),
    "iterative on hex": ("run", NETWORK | {"scheme": "han-kobayashi", "array": "hex", "cells": 7}),
    "time sharing": ("run", NETWORK | {"scheme": "time-sharing", "antennas": 2}),
    "quantised": ("run", NETWORK | {"scheme": "overlap", "alpha": 0.3, "fronthaul_bits": 3}),
    "fast fading": ("run", NETWORK | {"scheme": "overlap-scheduled", "fading": "rayleigh", "alpha": 0.3}),
    "block fading": ("run", NETWORK | {"scheme": "naive", "fading": "rician", "coherence": 48, "snr_db": 7}),
    "estimated": (
        "run",
        NETWORK | {"scheme": "overlap", "fading": "rayleigh", "coherence": 64, "csi": "estimated", "fronthaul_bits": 4},
    ),
    "network on a TDL": ("run", NETWORK | {"scheme": "naive", "alpha": 0.2, "fading": "tdl-c300", "antennas": 2}),
    "own gains": ("run", NETWORK | {"scheme": "han-kobayashi,scheduled", "gains": GAINS, "cells": 4}),
    "drops": ("run", NETWORK | {"scheme": "scheduled", "drops": 2, "cells": 4}),
    "shaped": ("run", NETWORK | {"scheme": "naive", "alpha": 0.1, "code": "nr-shaped", "symbols": 1536}),
    "long": ("run", NETWORK | {"scheme": "naive", "alpha": 0.3, "code": "long", "symbols": 4096, "frames": 2}),
    "bounds": ("bounds", {"scheme": "wyner,multilayer,cluster-hk", "array": "line,hex", "alpha": 0.4}),
    "faded bounds": ("bounds", {"scheme": "naive,wyner", "fading": "rician,tdl-a30", "antennas": 2}),
    "link": ("bler", LINK | {"modulation": "bpsk,16qam", "decoder": "fast,min-sum", "ebn0_db": [2, 4]}),
    "faded link": (
        "bler",
        LINK | {"modulation": "qpsk", "fading": "rician,tdl-b100", "coherence": 25, "csi": "estimated", "snr_db": 4},
    ),
    "link at a rate": (
        "bler",
        {"code": "nr,nr-shaped,long", "bits_per_use": 1.2, "symbols": 2048, "snr_db": 7.4, "frames": 32},
    ),
    "own matrix": ("bler", {"code": "tanner-155", "puncture": "none/last:5", "ebn0_db": 2, "frames": 512}),
    "slots with HARQ": ("bler", SLOT | {"harq": 3, "fading": "tdl-a30", "csi": "estimated", "snr_db": [-2, 3]}),
    "flat slots": ("bler", SLOT | {"streams": 2, "fading": "none,rayleigh", "coherence": 12, "snr_db": 4}),
    "search": ("bler", {"k": 100, "n": 200, "at_bler": 0.1, "tolerance_db": 0.3}),
    "detector plug-in": ("run", NETWORK | {"scheme": "naive", "detector": ["mmse", matched_filter]}),
    "receiver plug-in": ("run", NETWORK | {"scheme": "naive", "alpha": 0.3, "receiver": ["sic", alone]}),
    "scheme plug-in": ("run", NETWORK | {"scheme": own_plan}),
    "decoder plug-in": ("bler", {"code": "tanner-155", "decoder": slicer, "ebn0_db": 9, "frames": 256}),
    "estimator plug-in": (
        "bler",
        LINK | {"fading": "rayleigh", "coherence": 50, "csi": "estimated", "estimator": least_squares, "snr_db": 8},
    ),
}
COLUMNS = "bound", "capacity", "outage", "sic_rate", "designed_rate", "goodput", "blocks", "block_errors"
COLUMNS += "backhaul_samples", "backhaul_bits", "slots"
DESIGN = "layer", "power_share", "modulation", "k", "n"


def measured(name, folder):
    command, options = WORKLOADS[name]
    getattr(linksim, command)(**options, workers=1, out=folder, figures=False)
    table = linksim.load(folder)
    found = {column: table[column].fillna(-1).tolist() for column in COLUMNS if column in table}
    if command == "run":
        found |= {f"design: {column}": x.tolist() for column, x in linksim.load(folder, "design")[[*DESIGN]].items()}
    # A plug-in's key depends on Python's version, and a drop's on the last bits of its gains.
    if "plug-in" not in name and "drops" not in name:
        with store.for_reading(Path(folder)) as stored:
            found["keys"] = [" ".join([*x.fact_keys, x.counts_key or ""]) for x in stored.run(1).entries]
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_keeps_its_results_and_keys(name):
    expected = json.loads(RECORD.read_text())[name]
    numbers = {column: pytest.approx(x, 1e-5, 1e-7) for column, x in expected.items() if isinstance(x[0], float)}
    assert measured(name, "out") == expected | numbers


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        lines = [f"{json.dumps(name)}: {json.dumps(measured(name, f'{root}/{name}'))}" for name in WORKLOADS]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
