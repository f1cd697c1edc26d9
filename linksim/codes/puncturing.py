"""Which bits of a matrix are not sent: `first:N`, `last:N`, `none`, or columns such as `1-7 12`, counted from 1."""

import numpy as np
from scipy import sparse

from linksim.base.errors import InputError


def punctured_by(pattern: str, bits: int, place: str) -> np.ndarray:
    punctured = np.zeros(bits, bool)
    side, _, count = pattern.partition(":")
    spans = [["1", count]] if count else [] if side == "none" else [span.split("-") for span in pattern.split()]
    for span in spans:
        if int(span[-1]) > bits:
            raise InputError(f"{place}: puncture={pattern:.40} goes beyond its {bits} bits; puncture fewer")
        punctured[int(span[0]) - 1 : int(span[-1])] = True
    return punctured[::-1] if side == "last" else punctured


def usually_punctured(matrix: sparse.csr_array) -> tuple[str, int] | None:
    """NR and AR4JA codes have many bits in only one check, and leave out their heaviest, which stand at one end."""
    degrees = np.bincount(matrix.indices, minlength=matrix.shape[1])
    if (degrees == 1).mean() < 0.03 or len(degrees) < 20:
        return None
    best, found, half = 1.0, None, len(degrees) // 2  # the other half has the parity, with heavy bits of its own
    for side, ordered in (("first", degrees[:half]), ("last", degrees[::-1][:half])):
        heaviest_after = np.maximum.accumulate(ordered[::-1])[::-1][1:].clip(1)
        leads = (np.minimum.accumulate(ordered)[:-1] / heaviest_after)[: len(degrees) // 5]
        if leads.max() > best:
            best, found = leads.max(), (side, int(leads.argmax()) + 1)
    return found
