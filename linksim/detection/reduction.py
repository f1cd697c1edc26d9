"""Reduces many antennas to one signal for each wanted user, with no loss, so that later filters are small.

With the gains H and the noise N, factorise H' N^-1 H + diag(1 / p) = L D L', the interferers' columns first and with
their powers p. The last rows of D^-1/2 L^-1 H' N^-1 y are then a sufficient statistic for the wanted users. Their
noise, with all of the interference, is white, and their gains are the last block of D^1/2 L', which is triangular.
"""

import functools

import numpy as np

from linksim.channel.links import Links
from linksim.channel.propagation import FadingMatrix
from linksim.detection.signals import Signals
from linksim.kernels.complex_lanes import Columns, Rows, factorise, in_whole_vectors, scratch_of, substitute
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import Buffer, Vector, loop, traced, when

# Each wanted user gets this much SNR on the diagonal, since users that the antennas cannot tell apart make it singular.
_RIDGE = 1e-4
_FLOAT32_SNR = 300  # over all antennas; above it, float32 rounding would pass the ridge


def is_worth_reducing(links: Links, wanted: int, interferers: int, filters: int) -> bool:
    """Tell whether a reduction takes fewer multiplications than that many filters on all the signals."""
    users, signals = wanted + interferers, links.signals
    a_user, a_signal = (len(links.row) / max(count, 1) for count in (len(links.transmitters), signals))
    direct = filters * (users * a_user**2 / 2 + signals**3 / 6 + signals**2)
    reducing = signals * min(a_signal, users) ** 2 / 2 + users**3 / 6 + users**2 + len(links.row)
    return reducing + filters * (wanted**3 / 3 + wanted**2) < direct


def reduced(signals: Signals, wanted: np.ndarray, powers: np.ndarray, highest_snr: float) -> Signals:
    """Return equivalent signals with unit noise, in which only the `wanted` columns are heard.

    `wanted` rises, and `powers` are those of all columns. `highest_snr` is a user's mean SNR over all antennas.
    """
    links, timing, states = signals._links, signals._timing, signals._gains.shape[2]
    interferers = np.setdiff1d(np.flatnonzero(powers), wanted, assume_unique=True)
    precision = np.float32 if highest_snr <= _FLOAT32_SNR else np.float64
    diagonal = np.append(1 / powers[interferers], _RIDGE / powers[wanted]).astype(precision)
    by_signal, count = _transposed(links, np.append(interferers, wanted)), len(wanted)
    gains = np.empty((count * (count + 1) // 2, 2, states), np.float32)
    # With one symbol in a fade, the kernel filters the samples. With more, it returns the filter.
    samples = in_whole_vectors(signals._planes) if timing.length == 1 else gains[:0]
    found = np.empty((count * (1 if len(samples) else links.signals), 2, states), np.float32)
    scratch = scratch_of(len(diagonal) ** 2, precision), scratch_of(len(diagonal), precision)
    weights = (1 / signals.noise_variance).astype(precision)
    _reduce(signals._gains, by_signal, weights, diagonal, count, samples, *scratch, gains, found)
    if not len(samples):
        sources, targets = np.divmod(np.arange(len(found)), count)
        found = FadingMatrix((count, links.signals), targets, sources, found, timing).times(signals._planes, timing)
    triangle = _triangle(count)._replace(transmitters=links.transmitters[wanted])
    return Signals(found[:, :, : timing.symbols], np.ones(count), triangle, gains, timing)


def _transposed(links: Links, columns: np.ndarray) -> Links:
    """Return the links of those columns, with the signals as the columns, and the places in `columns` as signals."""
    places = np.full(len(links.transmitters), -1)
    places[columns] = np.arange(len(columns))
    kept = np.flatnonzero((place := places[links.column]) >= 0)
    kept = kept[np.argsort(links.signal[kept] * len(columns) + place[kept])]
    starts = links.signal[kept].searchsorted(np.arange(links.signals + 1))
    return Links(len(columns), np.arange(links.signals), starts, place[kept], links.row[kept])


@functools.cache
def _triangle(size: int) -> Links:
    """Return the links of a matrix whose column c reaches the signals 0 to c."""
    signal = np.ascontiguousarray(np.tril_indices(size)[1])
    return Links(size, np.arange(size), np.arange(size + 1).cumsum(), signal, np.arange(len(signal)))


@traced
def _emit_reduction(
    gains: Buffer,
    states: Vector,
    starts: Buffer,
    user: Buffer,
    row: Buffer,
    weights: Buffer,
    signals: Vector,
    diagonal: Buffer,
    users: Vector,
    wanted: Vector,
    samples: Buffer,
    sample_rows: Vector,
    work: Buffer,
    solution: Buffer,
    triangle: Buffer,
    found: Buffer,
) -> None:
    """The factors are those of the conjugate matrix, since `factorise` is given H transposed."""
    matrix, vector, skipped = Rows.of_scratch(work), Rows.of_scratch(solution), users - wanted
    with loop(0, states, matrix.lanes) as first:
        heard = Columns(matrix.alike(gains, states, first), starts, user, row)
        factorise(matrix, users, diagonal, heard, weights, signals)
        with loop(0, wanted) as i:
            root = 1 / matrix[(skipped + i) * (users + 1)].real.sqrt()
            with loop(i, wanted) as j:
                entry = matrix[(skipped + j) * users + skipped + i]  # the diagonal holds 1 / D, and not 1
                scale = j.equals(i).choose(root * root * root, root)
                matrix.alike(triangle, states, first)[(j * (j + 1) >> 1) + i] = entry.scaled(scale)
        has_samples = sample_rows > 0
        with loop(0, has_samples.choose(signals.like(1), signals)) as column:
            with loop(0, users) as i:
                vector[i] = vector.real(0)
            with when(has_samples), loop(0, signals) as signal:
                sample = matrix.alike(samples, states, first)[signal].scaled(weights.load(signal))
                with loop(starts.load(signal), starts.load(signal + 1)) as link:
                    vector[user.load(link)] += heard.gain(link).times_conjugate(sample)
            with when(sample_rows.equals(0)), loop(starts.load(column), starts.load(column + 1)) as link:
                vector[user.load(link)] = heard.gain(link).scaled(weights.load(column))
            substitute(matrix, users, vector)
            with loop(0, wanted) as i:
                whitened = vector[skipped + i].scaled(matrix[(skipped + i) * (users + 1)].real.sqrt())
                matrix.alike(found, states, first)[column * wanted + i] = whitened.conjugate()


@lean_kernel()
def _reduce(
    gains: np.ndarray,
    by_signal: Links,
    weights: np.ndarray,
    diagonal: np.ndarray,
    wanted: int,
    samples: np.ndarray,
    matrix: np.ndarray,
    vector: np.ndarray,
    triangle: np.ndarray,
    found: np.ndarray,
) -> None:
    _emit_reduction(
        gains, gains.shape[2], by_signal.starts, by_signal.signal, by_signal.row, weights, len(weights), diagonal,
        len(diagonal), wanted, samples, len(samples), matrix, vector, triangle, found,
    )  # fmt: skip
