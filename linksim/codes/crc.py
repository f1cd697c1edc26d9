"""The CRCs of TS 38.212, 5.1, on blocks of bits."""

import functools

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.nr import MAX_K
from linksim.kernels import arrays
from linksim.kernels.jit import kernel, lean_kernel
from linksim.kernels.simd import copy
from linksim.standard import nr_tables

LENGTHS = {"CRC16": 16, "CRC24A": 24, "CRC24B": 24}
_CRC24A = 0x1864CFB  # not among the tables from Sionna, whose digest is in every stored key


def attach(payload: np.ndarray, name: str) -> np.ndarray:
    """Return uint8 [blocks, bits] with the parity appended."""
    payload = arrays.bits(payload, "blocks", (None, None))
    blocks = np.zeros((len(payload), payload.shape[1] + LENGTHS[name]), np.uint8)
    _attach(payload, _residues(name, blocks.shape[1]), blocks)
    return blocks


def holds(blocks: np.ndarray, name: str) -> np.ndarray:
    blocks = arrays.bits(blocks, "blocks", (None, None))
    return _holds(blocks, _residues(name, blocks.shape[1]))


def detach(beliefs: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Decide each row of a decoder's beliefs. Return the payloads, and whether their CRCs hold."""
    bits = beliefs.shape[1]
    payload, ok = np.empty((len(beliefs), bits - LENGTHS[name]), np.uint8), np.empty(len(beliefs), np.bool_)
    _detach(np.ascontiguousarray(beliefs), bits, _residues(name, bits), payload, ok)
    return payload, ok


@functools.lru_cache(maxsize=1024)
def _residues(name: str, bits: int) -> np.ndarray:
    """Return x^i modulo the generator, highest power first, for at least that many bits."""
    if bits > limits.CRC_BITS:
        raise InputError(f"blocks: {bits} bits are above the limit of {limits.CRC_BITS}; use shorter blocks")
    return _table(name, 1 << max(bits - 1, MAX_K[1]).bit_length())


@functools.cache
def _table(name: str, size: int) -> np.ndarray:
    return _powers(_CRC24A if name == "CRC24A" else int("".join(map(str, nr_tables.tables()[name])), 2), size)


@kernel
def _powers(generator: int, size: int) -> np.ndarray:
    residues = np.ones(size, np.int32)
    for index in range(size - 1, 0, -1):
        shifted = residues[index] << 1
        residues[index - 1] = min(shifted, shifted ^ generator)
    return residues


@lean_kernel()
def _remainder(bits: np.ndarray, residues: np.ndarray) -> np.int32:
    total, powers = np.int32(0), residues[len(residues) - len(bits) :]
    for index in range(len(bits)):
        total = np.int32(total ^ powers[index] & -np.int32(bits[index]))
    return total


@lean_kernel()
def _attach(payload: np.ndarray, residues: np.ndarray, blocks: np.ndarray) -> None:
    size, length = payload.shape[1], blocks.shape[1] - payload.shape[1]
    for index in range(len(blocks)):
        block = blocks[index]
        copy(block, 0, payload, index * size, size)
        parity = _remainder(block, residues)
        for bit in range(length):
            block[size + bit] = parity >> (length - 1 - bit) & 1


@kernel
def _holds(blocks: np.ndarray, residues: np.ndarray) -> np.ndarray:
    return np.array([_remainder(blocks[index], residues) == 0 for index in range(len(blocks))], np.bool_)


@kernel
def _detach(beliefs: np.ndarray, bits: int, residues: np.ndarray, payload: np.ndarray, ok: np.ndarray) -> None:
    """A tie is a 1, so that an empty input cannot pass for the all-zero word."""
    if bits > beliefs.shape[1]:
        raise ValueError("detach got blocks that are too short")
    size, block = payload.shape[1], np.empty(bits, np.uint8)
    for index, row in enumerate(beliefs):
        for bit in range(bits):
            block[bit] = row[bit] <= 0
        ok[index] = _remainder(block, residues) == 0
        copy(payload, index * size, block, 0, size)
