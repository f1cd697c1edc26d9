"""Noise, fades and the Wyner arrays."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.blocks import inputs
from linksim.channel.catalogue import model_named
from linksim.channel.fading import Fading
from linksim.kernels.complex_lanes import as_complex
from linksim.kernels.random_stream import RandomStream
from linksim.options import values
from linksim.options.declared.channel import is_scenario
from linksim.schemes.fitting import fitting_array

Seed = int | np.random.Generator | None


def _stream(purpose: str, seed: Seed) -> RandomStream:
    if seed is None or isinstance(seed, np.random.Generator):
        return RandomStream(purpose, np.random.default_rng(seed).bytes(16).hex())
    return RandomStream(purpose, inputs.one_value("seed", seed))


def awgn(symbols: ArrayLike, noise_variance: ArrayLike, *, seed: Seed = None) -> np.ndarray:
    """Return y = x + z with Gaussian z, in the shape of `symbols`: float32 if those are real, and complex64 otherwise.

    `noise_variance` is the mean of |z|^2: a number, or an array that broadcasts to the symbols. A number as `seed`
    gives the same noise each time, so in a loop pass a NumPy `Generator`. With None the noise is new.

    >>> round(float(np.var(awgn(np.zeros(100_000, complex), 0.5, seed=1))), 1)
    0.5
    """
    received = inputs.samples(symbols, "symbols")
    deviation = np.sqrt(inputs.variances(noise_variance, received.shape) / (1 + np.iscomplexobj(received)))
    noise = np.zeros_like(received) if deviation.ndim else received
    _stream("noise", seed).add_noise(noise.view(np.float32), 1.0 if deviation.ndim else float(deviation))
    return received + noise * deviation if deviation.ndim else received


def fades(
    shape: int | Sequence[int],
    fading: str = "rayleigh",
    *,
    coherence: int | str = 1,
    k_factor_db: float | None = None,
    prbs: int | None = None,
    scs_khz: int | None = None,
    doppler_hz: float | None = None,
    delay_spread_ns: float | None = None,
    seed: Seed = None,
) -> np.ndarray:
    """Gains h of unit mean power for y = h x + z, in complex64 of that shape, [..., symbols].

    Each row is an independent link, antenna or block. The options are those of `bler`. Rician gains are
    sqrt(K / (K + 1)) + CN(0, 1 / (K + 1)), and Rayleigh ones have K = 0; each lasts for `coherence` symbols, or for the
    whole row with "frame". On a TDL or a CDL, symbols fill an OFDM grid, frequency first.

    >>> h = fades((1000, 2, 60), "rayleigh", coherence=20, seed=1)
    >>> bool((h[..., 0] == h[..., 19]).all()), round(float(np.mean(abs(h) ** 2)), 1)
    (True, 1.0)
    """
    lengths = [values.parsed("shape", values.whole(1, limits.FRAME_GAINS), x) for x in np.atleast_1d(shape).tolist()]
    if not lengths or math.prod(lengths) > limits.FRAME_GAINS:
        raise InputError(f"shape: {shape} is not allowed; ask for 1 to {limits.FRAME_GAINS} gains at a time")
    grid = {"prbs": prbs, "scs_khz": scs_khz, "doppler_hz": doppler_hz, "delay_spread_ns": delay_spread_ns}
    point = inputs.one_point(fading=fading or "rayleigh", coherence=coherence, k_factor_db=k_factor_db, **grid)
    if not isinstance(point.fading, str) or is_scenario(point.fading):
        raise InputError("fading: this block draws the built-in models of single links; pass the name of one")
    links = Fading(model_named(point.fading, vars(point)), 1, None if point.coherence == "frame" else point.coherence)
    links.model.check_frame(links.coherence, lengths[-1])
    timing, rows = links.around(lengths[-1]), math.prod(lengths[:-1])
    drawn = as_complex(links.draw_blocks(rows, timing.fades, _stream("fades", seed)))[0, : rows * timing.fades]
    return timing.repeated(drawn.reshape(rows, -1)).reshape(lengths)


def wyner_gains(array: str, alpha: float, cells: int | None = None) -> np.ndarray:
    """Return the matrix G of y = G x + z on a "line" or "hex" array, [cells, cells]: 1 for a cell, `alpha` for its
    neighbours.

    The array is a ring or a torus, by default of 12 or 21 cells. Its cells have the numbers that `run` gives them.

    >>> wyner_gains("line", 0.5, cells=6)[0].tolist()
    [1.0, 0.5, 0.0, 0.0, 0.0, 0.5]
    """
    size = None if cells is None else inputs.one_value("cells", cells)
    return fitting_array(None, inputs.one_value("array", array), size).gains(inputs.one_value("alpha", alpha)).toarray()
