"""The map of the best scheme over alpha and SNR."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from linksim.report.canvas import AXIS_LABELS, visible
from linksim.report.labels import plain
from linksim.report.style import look_of
from linksim.schemes.catalogue import AS_PRINTED, WYNER

_AS_GOOD = 0.99  # share of the best rate
_TINT = 0.35
# By what they ask of the backhaul: nothing, messages, samples, or both. A user's scheme comes last.
_SIMPLEST_FIRST = [
    *("naive", "time-sharing", "han-kobayashi", "scheduled", "multilayer"),
    *("cluster-naive", "cluster-hk", "overlap", "overlap-full"),
    *("overlap-scheduled", "overlap-scheduled-3", "overlap-scheduled-4", "overlap-full-scheduled"),
]


def contenders(table: pd.DataFrame) -> pd.DataFrame:
    """`wyner` is the limit that the others approach."""
    return table[~table["scheme"].isin([WYNER, AS_PRINTED])]


def winners(table: pd.DataFrame) -> pd.DataFrame:
    """Return, by SNR and alpha, the simplest scheme within 1% of the best: in goodput, if that was measured."""
    rate = table["goodput" if "goodput" in table else "bound"]
    best = rate.groupby([table["snr_db"], table["alpha"]]).transform("max")
    good = table[(rate >= _AS_GOOD * best) & (best > 0)]
    simplest = good.sort_values("scheme", key=lambda names: names.map(lambda x: [*_SIMPLEST_FIRST, x].index(x)))
    return simplest.groupby(["snr_db", "alpha"])["scheme"].first().unstack()


def plot_best(table: pd.DataFrame, ax: Axes) -> Axes:
    """Draw a map of the winning schemes.

    Each region has its scheme's colour, an outline, and its marker in the middle.
    """
    grid = winners(table)
    names, alphas, snrs = grid.fillna("").to_numpy(), grid.columns.to_numpy(), grid.index.to_numpy()
    across, up = _edges(alphas), _edges(snrs)
    from scipy import ndimage  # every figure would wait for it

    picture = np.ones((*names.shape, 3))
    for scheme in sorted(set(names.flat) - {""}, key=lambda x: ([*_SIMPLEST_FIRST, x].index(x), x)):
        look = look_of(scheme)
        picture[names == scheme] = 1 - _TINT * (1 - np.array(to_rgb(look.colour)))
        regions, count = ndimage.label(names == scheme)
        depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(np.pad(regions, 1)), 1)[1:-1, 1:-1]
        rows, columns = np.transpose(ndimage.maximum_position(depth, regions, range(1, count + 1)))
        centres = (across[columns] + across[columns + 1]) / 2, (up[rows] + up[rows + 1]) / 2
        ax.plot(*centres, linestyle="none", marker=look.marker, color=look.colour, label=visible(plain(scheme)))
    ax.pcolormesh(across, up, picture, rasterized=True)
    rows, columns = np.nonzero(names[:, 1:] != names[:, :-1])
    ax.vlines(across[columns + 1], up[rows], up[rows + 1], colors="0.25", linewidth=0.6)
    rows, columns = np.nonzero(names[1:] != names[:-1])
    ax.hlines(up[rows + 1], across[columns], across[columns + 1], colors="0.25", linewidth=0.6)
    ax.set(xlabel=AXIS_LABELS["alpha"], ylabel=AXIS_LABELS["snr_db"], xlim=across[[0, -1]], ylim=up[[0, -1]])
    ax.grid(False)
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
