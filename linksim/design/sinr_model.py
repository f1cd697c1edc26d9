"""The SINR at which each layer gets decoded, for given powers and orders, and the rate that real codes carry there.

A stream with signature h and power p, in noise and interference of covariance K, leaves the MMSE filter with
SINR = p h' K^-1 h (the residual variance of Sionna's `lmmse_equalizer`, by the matrix inversion lemma).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.design.thresholds import SHORTFALLS_DB, Ladder
from linksim.kernels.jit import lean_kernel
from linksim.schemes.timetable import Timetable

# Soft sweeps that a design may count on before the first stream decodes; one follows each stream. More promise more
# than rehearsals confirm. To set it again, change it and run `experiments/fit_design.py grid`.
FIRST_SWEEPS = 4
_TASK = np.dtype([(field, np.int64) for field in ("signals", "first", "first_noise", "end")])  # the last 3 are entries


class Model(NamedTuple):
    """One task of each role. A task's entries are the streams that it decodes, then those that stay noise."""

    tasks: np.ndarray  # [tasks] of _TASK
    noise: np.ndarray  # [tasks, signals] variance
    signature: np.ndarray  # [entries, signals] amplitude at share 1
    kind: np.ndarray  # [entries]
    kind_share: np.ndarray  # [kinds] index into a state's shares
    kind_weight: np.ndarray  # [kinds] what a bit per use adds to the rate per cell
    rate: np.ndarray  # from here on, the ladder
    threshold: np.ndarray  # linear SINR
    middle_db: np.ndarray
    residual: np.ndarray
    inverse: np.ndarray  # from here on, scratch: K^-1 of the task at hand,
    filter: np.ndarray  # K^-1 h of the entry at hand,
    left: np.ndarray  # and the power of each entry that is not cancelled


class State(NamedTuple):
    """Powers and orders, and what they lead to."""

    shares: np.ndarray
    order: np.ndarray  # [entries] each task's decoded entries, permuted
    entry_sinr: np.ndarray  # [entries]
    sinr: np.ndarray  # [kinds] the lowest of its entries
    rungs: np.ndarray  # [kinds] on the ladder, or -1


def new_state(model: Model, shares: np.ndarray, order: np.ndarray) -> State:
    kinds = len(model.kind_share)
    return State(shares.copy(), order.copy(), np.full(len(order), np.inf), np.zeros(kinds), np.zeros(kinds, np.int64))


def build_model(
    timetable: Timetable, gains: sparse.csr_array, power: float, noise_share: float, ladder: Ladder
) -> Model:
    """`noise_share` is the fronthaul's quantisation noise, as a share of a signal's variance."""
    size = max(len(task.observed) for task in timetable.typical_tasks)
    kind: list[int] = []
    tasks, noise, signature = [], [], []
    for task in timetable.typical_tasks:
        heard = np.zeros((size, gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray() * np.sqrt(power * timetable.time_slots)
        active = np.array(timetable.time_slot) == timetable.time_slot[task.cell]
        # Quantisation adds noise in proportion to a signal's variance, to all but the cell's own signal.
        noise.append(1 + noise_share * (1 + (heard**2) @ active) * (np.arange(size) > 0))
        streams = [timetable.streams[stream] for stream in task.decodes + task.noise]
        tasks.append((len(task.observed), len(kind), len(kind) + len(task.decodes), len(kind) + len(streams)))
        signature += [heard[:, stream.cell] for stream in streams]
        kind += [stream.kind for stream in streams]
    shares = [kind.share for kind in timetable.kinds]
    arrays = [np.array(tasks, _TASK)]
    arrays += [np.array(part) for part in (noise, signature, kind, shares, timetable.kind_weights)]
    scratch = np.empty((size, size)), np.empty(size), np.empty(len(kind))
    return Model._make([*arrays, *ladder_fields(ladder).values(), *scratch])


def decoded_entries(model: Model) -> list[slice]:
    """Of each task."""
    return [slice(task["first"], task["first_noise"]) for task in model.tasks]


def ladder_fields(ladder: Ladder) -> dict[str, np.ndarray]:
    threshold = 10 ** (ladder.sinr_db / 10)
    return {"rate": ladder.rate, "threshold": threshold, "middle_db": ladder.middle_db, "residual": ladder.residual}


@lean_kernel()
def _gain(model: Model, size: int, entry: int) -> float:
    """h' K^-1 h."""
    total = 0.0
    for i in range(size):
        model.filter[i] = 0.0
    for j in range(size):
        amplitude = model.signature[entry, j]
        if amplitude != 0:
            for i in range(size):
                model.filter[i] += model.inverse[j, i] * amplitude
    for i in range(size):
        total += model.filter[i] * model.signature[entry, i]
    return total


@lean_kernel()
def _add_power(model: Model, size: int, gain: float, power: float) -> None:
    """K += power h h' for the entry whose gain was just taken.

    By Sherman and Morrison, K^-1 then loses power f f' / (1 + power gain), with f = K^-1 h.
    """
    scale = power / max(1 + power * gain, 1e-15)
    for i in range(size):
        factor = scale * model.filter[i]
        for j in range(size):
            model.inverse[i, j] -= factor * model.filter[j]


@lean_kernel()
def run_sic(model: Model, state: State, task: int) -> None:
    """Sets the task's `entry_sinr` under MMSE-SIC. It works back from the last stream, so it ends with all in K."""
    span = model.tasks[task]
    size, first, stop, end = span.signals, span.first, span.first_noise, span.end
    for i in range(size):
        for j in range(size):
            model.inverse[i, j] = 1 / model.noise[task, i] if i == j else 0.0
    for position in range(end - 1, first - 1, -1):
        entry, gain = state.order[position], 0.0
        power = model.left[entry] = state.shares[model.kind_share[model.kind[entry]]]
        if power > 0:
            gain = _gain(model, size, entry)
            _add_power(model, size, gain, power)
        if position < stop:
            state.entry_sinr[entry] = power * gain


@lean_kernel()
def _residual(model: Model, rung: int, sinr: float) -> float:
    """The share of a stream's power that soft cancellation leaves, if it does not decode at `sinr`."""
    shortfall = max(model.middle_db[rung] - 10 * np.log10(max(sinr, 1e-30)), SHORTFALLS_DB[0])
    for index in range(1, len(SHORTFALLS_DB)):
        if shortfall <= SHORTFALLS_DB[index]:
            part = (shortfall - SHORTFALLS_DB[index - 1]) / (SHORTFALLS_DB[index] - SHORTFALLS_DB[index - 1])
            return model.residual[rung, index - 1] * (1 - part) + model.residual[rung, index] * part
    return 1.0


@lean_kernel()
def run_iterative(model: Model, state: State, task: int) -> None:
    """As `run_sic`, with the streams that are still to come cancelled softly. That depends on their `rungs`."""
    run_sic(model, state, task)
    span = model.tasks[task]
    size, first, stop = span.signals, span.first, span.first_noise
    sweeps = FIRST_SWEEPS
    for position in range(first, stop):
        if model.left[state.order[position]] == 0:
            continue
        waiting = stop - position
        for turn in range(sweeps * waiting + 1):
            entry = state.order[position + turn % waiting]
            kind, left = model.kind[entry], model.left[entry]
            if left > 0:
                power, gain = state.shares[model.kind_share[kind]], _gain(model, size, entry)
                # K holds what is left of the stream itself. Without that, its gain is gain / (1 - left gain).
                sinr = state.entry_sinr[entry] = power * gain / max(1 - left * gain, 1e-15)
                decoded = turn == sweeps * waiting
                model.left[entry] = 0.0 if decoded else power * _residual(model, max(state.rungs[kind], 0), sinr)
                _add_power(model, size, gain, model.left[entry] - left)
        sweeps = 1


@lean_kernel()
def coded_rate(model: Model, state: State) -> float:
    """Sets `sinr` and `rungs` from `entry_sinr`. The rate is per cell, and smooth between rungs.

    A layer that is sent but too weak for any code counts against it.
    """
    for kind in range(len(state.sinr)):
        state.sinr[kind] = np.inf
    for entry in range(len(model.kind)):
        state.sinr[model.kind[entry]] = min(state.sinr[model.kind[entry]], state.entry_sinr[entry])
    total, top = 0.0, len(model.rate) - 1
    for kind in range(len(state.sinr)):
        sinr, rung, above = state.sinr[kind], -1, top + 1
        while above - rung > 1:  # bisects for the highest rung that the SINR reaches
            middle = (rung + above) // 2
            rung, above = (middle, above) if model.threshold[middle] <= sinr else (rung, middle)
        state.rungs[kind], rate = rung, model.rate[rung]
        if rung < 0:
            rate = model.rate[0] * (sinr / model.threshold[0] - 1) if sinr > 0 else 0.0
        elif rung < top:
            part = (sinr - model.threshold[rung]) / (model.threshold[above] - model.threshold[rung])
            rate += part * (model.rate[above] - rate)
        total += model.kind_weight[kind] * rate
    return total


def strongest_first(model: Model, shares: np.ndarray) -> np.ndarray:
    """The order that always takes the stream with the best SINR next, as V-BLAST does.

    With all streams in K, the diagonal of `coupling` = H' K^-1 H is SINR / (1 + SINR). Cancelling one updates it.
    """
    order = np.arange(len(model.kind))
    scaled = model.signature * np.sqrt(shares[model.kind_share[model.kind]])[:, None]
    for noise, (_, first, stop, end) in zip(model.noise, model.tasks, strict=True):
        heard = scaled[first:end]
        coupling = heard @ np.linalg.solve(np.diag(noise) + heard.T @ heard, heard.T)
        waiting = list(range(stop - first))
        for position in range(first, stop):
            best = waiting.pop(int(np.argmax(coupling.diagonal()[waiting].round(9))))
            order[position] = first + best
            coupling += np.outer(coupling[best], coupling[best]) / max(1 - coupling[best, best], 1e-15)
    return order
