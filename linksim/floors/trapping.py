"""The bits that are to blame for a failure."""

from collections.abc import Callable

import numpy as np

from linksim.decoders.decoded import Decoded

# The shares of its iterations after which a decoder's wrong bits are looked at. One that does not settle often passes
# through the small set that has caught it, and then leaves many more bits wrong.
_LOOKS = (0.05, 0.08, 0.12, 0.18, 0.27, 0.4, 0.6)
_OfBlocks = Callable[[np.ndarray], np.ndarray]


def least_wrong(
    decode: Callable[[np.ndarray, float], Decoded], llr: np.ndarray, truth: np.ndarray, part: _OfBlocks, size: _OfBlocks
) -> np.ndarray:
    """Mark the bits in which each block's wrong codeword differs, or else its wrong bits of the least `size` at a look.

    `decode` takes LLRs and a share of its iterations. `truth` has the right bits of that `part` of the word.
    """
    last = decode(llr, 1.0)
    least, stuck = part(last.bits) != truth, np.flatnonzero(~last.converged)
    for share in _LOOKS if len(stuck) else ():
        wrong = part(decode(llr[stuck], share).bits) != truth[stuck]
        is_less = wrong.any(axis=1) & (size(wrong) < size(least[stuck]))
        least[stuck[is_less]] = wrong[is_less]
    return least
