"""Complex samples with the gains that their observer knows, and the linear operations on them, symbol by symbol."""

import numpy as np

from linksim.channel.fading import Timing
from linksim.channel.links import Links
from linksim.channel.propagation import add_products
from linksim.kernels import arrays
from linksim.kernels.complex_lanes import Columns, Rows, as_complex, factorise, scratch_of, solve
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, Buffer, Vector, loop, traced

_LEAST_GAIN = 1e-20


class Signals:
    """samples = sum over the transmitters t of gains_of(t) * what t sent + noise.

    A signal is one antenna. `noise_variance` is that of a real dimension, with quantisation and estimation errors.
    """

    def __init__(
        self, planes: np.ndarray, noise_variance: np.ndarray, links: Links, gains: np.ndarray, timing: Timing
    ) -> None:
        self._planes = arrays.floats(planes, "samples", (links.signals, 2, timing.symbols))
        self._gains = arrays.floats(gains, "gains", (None, 2, None))
        if links.row.max(initial=-1) >= len(gains):
            raise ValueError("the links have more rows than the gains")
        self.noise_variance, self._links, self._timing = noise_variance, links, timing

    @property
    def samples(self) -> np.ndarray:
        """The complex samples, as [signals, symbols]."""
        return as_complex(self._planes)

    def gains_of(self, transmitter: int) -> np.ndarray:
        """Return one transmitter's complex gains, [signals, symbols]. They are 0 where it is not heard."""
        gains, links = np.zeros((self._links.signals, self._gains.shape[2]), np.complex64), self._links
        own = links.of_column(links.columns([transmitter])[0])
        gains[links.signal[own]] = as_complex(self._gains[links.row[own]])
        return self._timing.repeated(gains)

    def _matrices(self) -> np.ndarray:
        """Return all gains, as [fades, signals, columns of the links]."""
        links, fades = self._links, self._timing.fades
        gains = np.zeros((links.signals, len(links.transmitters), fades), np.complex64)
        gains[links.signal, links.column] = as_complex(self._gains[links.row, :, :fades])
        return gains.transpose(2, 0, 1)


class Combiner:
    """Cancels and filters. It takes the signals' samples over, and names transmitters by their column in `links`.

    The filters are computed in `precision`.
    """

    def __init__(self, signals: Signals, precision: type = np.float32) -> None:
        self.links, self.timing = signals._links, signals._timing
        self._planes, self._gains = signals._planes, signals._gains
        self._noise: np.ndarray = arrays.floats(signals.noise_variance, "noise_variance", (self.links.signals,)).astype(
            precision
        )
        self._matrix, self._vector = (scratch_of(self.links.signals**power, precision) for power in (2, 1))

    def add(self, column: int, sent: np.ndarray) -> None:
        """`sent` is real, with all in-phase parts first."""
        links, own = self.links, self.links.of_column(column)
        sources = np.zeros(own.stop - own.start, np.int64)
        sent = sent.reshape(1, 2, -1)
        add_products(self._planes, links.signal[own], self._gains, links.row[own], sent, sources, self.timing)

    def mmse(self, column: int, interference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each fade, the unbiased MMSE filter and its SINR at unit power.

        `interference` is each column's power.
        """
        links, own, states = self.links, self.links.of_column(column), self._gains.shape[2]
        weights, sinr = np.empty((links.signals, 2, states), np.float32), np.empty(states, np.float32)
        powers = arrays.floats(interference, "interference", links.transmitters.shape).astype(self._noise.dtype)
        _filters(
            self._gains, links, powers, self._noise, own.start, own.stop, self._matrix, self._vector, weights, sinr
        )
        return weights, sinr[: self.timing.fades]

    def filtered(self, weights: np.ndarray) -> np.ndarray:
        """Apply a filter, and return its output as real values with all in-phase parts first."""
        total, each = np.zeros((1, 2, self.timing.symbols), np.float32), np.arange(self.links.signals)
        add_products(total, 0 * each, weights, each, self._planes, each, self.timing)
        return total.ravel()


@traced
def _emit_filters(
    gains: Buffer,
    states: Vector,
    starts: Buffer,
    signal: Buffer,
    row: Buffer,
    powers: Buffer,
    count: Vector,
    noise: Buffer,
    size: Vector,
    first_link: Vector,
    end_link: Vector,
    work: Buffer,
    solution: Buffer,
    weights: Buffer,
    sinr: Buffer,
) -> None:
    matrix, vector = Rows.of_scratch(work), Rows.of_scratch(solution)
    with loop(0, states, matrix.lanes) as first:
        columns = Columns(matrix.alike(gains, states, first), starts, signal, row)
        factorise(matrix, size, noise, columns, powers, count)
        with loop(0, size) as i:
            vector[i] = vector.real(0)
        with loop(first_link, end_link) as link:
            vector[signal.load(link)] = columns.gain(link)
        sinr.store(first, (gain := solve(matrix, size, vector).max(_LEAST_GAIN)).to(F32))
        with loop(0, size) as i:
            matrix.alike(weights, states, first)[i] = vector[i].scaled(1 / gain).conjugate()


@lean_kernel()
def _filters(
    gains: np.ndarray,
    links: Links,
    powers: np.ndarray,
    noise: np.ndarray,
    first_link: int,
    end_link: int,
    matrix: np.ndarray,
    vector: np.ndarray,
    weights: np.ndarray,
    sinr: np.ndarray,
) -> None:
    _emit_filters(
        gains, len(sinr), links.starts, links.signal, links.row, powers, len(powers), noise, len(noise),
        first_link, end_link, matrix, vector, weights, sinr,
    )  # fmt: skip
