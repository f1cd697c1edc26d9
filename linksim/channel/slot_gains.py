"""A channel's gains on the grid of NR slots, over runs of slots."""

from collections.abc import Callable, Sequence

import numpy as np

from linksim.channel.fading import Fading
from linksim.kernels.random_stream import RandomStream
from linksim.standard.grid import Grid

# From the runs that send a slot and the time of each one's first OFDM symbol, to the gains in each group of its
# symbols. Those are planar, [links x antennas, 2, slots, symbols, subcarriers].
GridChannel = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


def slot_channel(
    fading: Fading,
    amplitudes: np.ndarray,
    grid: Grid,
    groups: Sequence[np.ndarray],
    runs: int,
    span: int,
    random: RandomStream,
    are_orthogonal: bool,
) -> GridChannel:
    """Draw a channel for each run, which goes on for `span` symbols. One without a grid is new in each slot.

    Without fading the gains are 1, or if the links `are_orthogonal`, columns of the DFT matrix.
    """
    links, antennas, timing = len(amplitudes), fading.antennas, fading.around(grid.symbols * grid.subcarriers)
    if fading.model.has_grid:
        gains_at = fading.model.over_time(amplitudes, (antennas, runs), span, random)
        return lambda sent, starts: [gains_at(sent, starts[:, None] + symbols) for symbols in groups]

    def flat(sent: np.ndarray, starts: np.ndarray) -> list[np.ndarray]:
        if not fading.model.scattered:
            angles = 2 * np.pi / antennas * np.outer(range(links), range(antennas)).ravel() * are_orthogonal
            gains = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
            gains = gains * amplitudes.repeat(antennas).astype(np.float32)[:, None]
            gains = np.broadcast_to(gains[:, :, None, None], (len(gains), 2, len(sent), timing.symbols))
        elif fading.model.has_memory:
            gains = timing.repeated(np.stack([fading.draw(amplitudes, timing.fades, random) for _ in sent], axis=2))
        else:
            gains = fading.draw(amplitudes, len(sent) * timing.fades, random)
            gains = timing.repeated(gains[:, :, : len(sent) * timing.fades].reshape(len(gains), 2, len(sent), -1))
        return [gains.reshape(*gains.shape[:3], grid.symbols, -1).take(symbols, axis=3) for symbols in groups]

    return flat
