"""The CRCs of TS 38.212, 5.1, on blocks of bits."""

import functools

import numpy as np

from linksim.coding import standard
from linksim.coding.nr import MAX_K
from linksim.kernels.jit import kernel

LENGTHS = {"CRC16": 16, "CRC24B": 24}


def attach(payload: np.ndarray, name: str) -> np.ndarray:
    """uint8 [blocks, bits] with the parity appended."""
    length = LENGTHS[name]
    remainders = _remainders(payload, _residues(name)[-payload.shape[1] - length : -length])
    parity = (remainders[:, None] >> np.arange(length - 1, -1, -1, dtype=np.uint32)) & 1
    return np.concatenate([payload, parity.astype(np.uint8)], axis=1)


def holds(blocks: np.ndarray, name: str) -> np.ndarray:
    return _remainders(np.ascontiguousarray(blocks), _residues(name)[-blocks.shape[1] :]) == 0


@functools.cache
def _residues(name: str) -> np.ndarray:
    """x^i modulo the generator, highest power first."""
    generator = int("".join(map(str, standard.tables()[name])), 2)
    residues = [1]
    for _ in range(MAX_K[1]):
        shifted = residues[-1] << 1
        residues.append(min(shifted, shifted ^ generator))
    return np.array(residues[::-1], np.uint32)


@kernel
def _remainders(bits: np.ndarray, residues: np.ndarray) -> np.ndarray:
    remainders = np.empty(len(bits), np.uint32)
    for block in range(len(bits)):
        total = 0
        for index in range(len(residues)):
            total ^= residues[index] & -np.int64(bits[block, index])
        remainders[block] = total
    return remainders
