"""The CRCs of TS 38.212, 5.1, on blocks of bits."""

import functools

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.nr import MAX_K
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.simd import copy
from linksim.standard import nr_tables

LENGTHS = {"CRC16": 16, "CRC24B": 24}


def attach(payload: np.ndarray, name: str) -> np.ndarray:
    """uint8 [blocks, bits] with the parity appended."""
    return _attach(_blocks(payload, MAX_K[1] - LENGTHS[name]), _residues(name), LENGTHS[name])


def holds(blocks: np.ndarray, name: str) -> np.ndarray:
    return _holds(_blocks(blocks, MAX_K[1]), _residues(name))


def _blocks(values: np.ndarray, longest: int) -> np.ndarray:
    blocks = arrays.bits(values, "blocks", (None, None))
    if blocks.shape[1] > longest:
        raise InputError(f"blocks: {blocks.shape[1]} bits are above the limit of {longest}; use shorter blocks")
    return blocks


@functools.cache
def _residues(name: str) -> np.ndarray:
    """x^i modulo the generator, highest power first."""
    generator = int("".join(map(str, nr_tables.tables()[name])), 2)
    residues = [1]
    for _ in range(MAX_K[1]):
        shifted = residues[-1] << 1
        residues.append(min(shifted, shifted ^ generator))
    return np.array(residues[::-1], np.int32)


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
