"""Sionna's blocks on NumPy arrays: version 1 on TensorFlow, or 2 on PyTorch. The import costs seconds, so do it late.

Run as a program, it writes the tables that define the codes and constellations to the named file.
Sionna's LLRs have the opposite sign to ours; they are turned here.
"""

import functools
import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

import sionna
from sionna import phy

_ON_TORCH = not sionna.__version__.startswith("1.")
framework = importlib.import_module("torch" if _ON_TORCH else "tensorflow")

_ITERATIONS_BETWEEN_CHECKS = 10
_PRECISION = "single"  # given to every block, since the default is a global that the user may have changed


def _run(block: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """Sionna converts the arguments itself."""
    return _as_numpy(block(*(np.array(x, np.complex64 if np.iscomplexobj(x) else np.float32) for x in arrays)))


def _as_numpy(tensor: Any) -> np.ndarray:
    return (tensor.cpu() if _ON_TORCH else tensor).numpy()


def tables() -> dict[str, np.ndarray]:
    """Return base graphs, the lifting size for each k, PAM points and CRC polynomials, as Sionna has them."""
    encoder = phy.fec.ldpc.LDPC5GEncoder(12, 24)
    found = {f"pam{bits}": phy.mapping.pam(bits).real.astype(np.float32) for bits in range(1, 6)}
    for name in ("CRC16", "CRC24B"):
        found[name] = np.array(phy.fec.crc.CRCEncoder(name).crc_pol, np.uint8)
    for base_graph, max_k in ((1, 8448), (2, 3840)):
        name = f"bg{base_graph}"
        found[f"{name}_shifts"] = np.array([encoder._load_basegraph(index, name) for index in range(8)], np.int16)
        found[f"{name}_lifting"] = np.array([encoder._sel_lifting(k, name)[:2] for k in range(max_k + 1)], np.int16)
    return found


@functools.lru_cache(maxsize=64)
def nr_encoder(k: int, base_graph: int, length: int) -> Callable[[np.ndarray], np.ndarray]:
    """Return Sionna's encoder from [blocks, k] to the first `length` bits of the circular buffer."""
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, 2 * k, bg=f"bg{base_graph}", precision=_PRECISION)
    # The constructor refuses rates under 1/5 or 1/3, although the buffer holds more bits than that.
    encoder._n = length
    return lambda bits: _run(encoder, bits).astype(np.uint8)


@functools.cache
def _pam(bits_per_symbol: int) -> tuple[Any, Any]:
    mapper = phy.mapping.Mapper("pam", bits_per_symbol, precision=_PRECISION)
    return mapper, phy.mapping.Demapper("app", "pam", bits_per_symbol, precision=_PRECISION)


def modulate(planes: np.ndarray) -> np.ndarray:
    """Map bit planes, [blocks, bits per symbol, symbols], to [blocks, symbols]."""
    bits = planes.transpose(0, 2, 1).reshape(len(planes), -1)
    return np.ascontiguousarray(_run(_pam(planes.shape[1])[0], bits).real, np.float32)


def demap(samples: np.ndarray, noise_variance: float | np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Turn samples, [blocks, symbols], into LLRs, [blocks, bits per symbol, symbols]."""
    # Sionna's noise is complex, with half of its variance in our one dimension.
    llr = _run(_pam(bits_per_symbol)[1], samples.astype(np.complex64), 2 * noise_variance)
    return np.ascontiguousarray(-llr.reshape(len(samples), -1, bits_per_symbol).transpose(0, 2, 1))


def _min_sum(factor: float, offset: float) -> Callable[..., Any]:
    def update(*arguments: Any) -> Any:
        return factor * phy.fec.ldpc.cn_update_offset_minsum(*arguments, offset=offset / factor)

    return update


class BeliefPropagation:
    """Sionna's decoder. It cannot stop early, so it runs in stretches until every block is a codeword."""

    def __init__(self, parity_check: Any, lifting: int, min_sum: tuple[float, float] | None, schedule: str) -> None:
        """`min_sum` is its factor and offset, or None for sum-product."""
        layers = np.arange(parity_check.shape[0]).reshape(-1, lifting)
        self._parity_check = parity_check
        self._decoder = phy.fec.ldpc.LDPCBPDecoder(
            parity_check,
            cn_update=_min_sum(*min_sum) if min_sum else "boxplus-phi",
            cn_schedule=layers if schedule != "flooding" else "flooding",
            hard_out=False,
            return_state=True,
            precision=_PRECISION,
        )
        # Sionna's state lacks the check messages, which a layered schedule needs to continue. Nor has XLA its gather.
        self._stretch = _ITERATIONS_BETWEEN_CHECKS if schedule == "flooding" else sys.maxsize
        self._run = lambda llr, count, state: self._decoder(llr, num_iter=count, msg_v2c=state)
        if not _ON_TORCH:
            compiled = framework.function(self._run, jit_compile=schedule == "flooding")
            self._run = lambda llr, count, state: compiled(llr, framework.constant(count), state)

    def __call__(self, llr: np.ndarray, iterations: int) -> tuple[np.ndarray, int]:
        """Return the posterior LLRs, and the iterations that were run."""
        channel, state, done = np.negative(llr, dtype=np.float32), None, 0
        while True:
            count = min(self._stretch, iterations - done)
            output, state = self._run(channel, count, state)
            posterior, done = -_as_numpy(output), done + count
            if done == iterations or not (self._parity_check @ (posterior <= 0).T.astype(np.uint8) & 1).any():
                return posterior, done


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as file:
        np.savez(file, allow_pickle=False, **tables())
