"""The CRCs of TS 38.212, 5.1, on blocks of bits."""

import functools

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.nr import MAX_K
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.simd import copy
from linksim.standard import nr_tables

LENGTHS = {"CRC16": 16, "CRC24A": 24, "CRC24B": 24}
_CRC24A = 0x1864CFB  # not among the tables from Sionna, whose digest is in every stored key


def attach(payload: np.ndarray, name: str) -> np.ndarray:
    """uint8 [blocks, bits] with the parity appended."""
    payload = arrays.bits(payload, "blocks", (None, None))
    return _attach(payload, _residues(name, payload.shape[1] + LENGTHS[name]), LENGTHS[name])


def holds(blocks: np.ndarray, name: str) -> np.ndarray:
    blocks = arrays.bits(blocks, "blocks", (None, None))
    return _holds(blocks, _residues(name, blocks.shape[1]))


def _residues(name: str, bits: int) -> np.ndarray:
    """x^i modulo the generator, highest power first, for at least that many bits."""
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


@kernel
def _remainder(bits: np.ndarray, residues: np.ndarray) -> np.int32:
    total, powers = np.int32(0), residues[len(residues) - len(bits) :]
    for index in range(len(bits)):
        total = np.int32(total ^ powers[index] & -np.int32(bits[index]))
    return total


@kernel
def _attach(payload: np.ndarray, residues: np.ndarray, length: int) -> np.ndarray:
    size = payload.shape[1]
    blocks = np.zeros((len(payload), size + length), np.uint8)
    for index in range(len(blocks)):
        block = blocks[index]
        copy(block, 0, payload, index * size, size)
        parity = _remainder(block, residues)
        for bit in range(length):
            block[size + bit] = parity >> (length - 1 - bit) & 1
    return blocks


@kernel
def _holds(blocks: np.ndarray, residues: np.ndarray) -> np.ndarray:
    return np.array([_remainder(blocks[index], residues) == 0 for index in range(len(blocks))], np.bool_)
