"""The SINR at which each layer gets decoded, for given powers and orders, and the rate that real codes carry there."""

import functools
from typing import Any, NamedTuple

import numpy as np

from linksim.design import faded_signals, static_signals
from linksim.design.effective_channel import entries_of
from linksim.design.faded_signals import FadedSignals
from linksim.design.mcs_tables import McsTable
from linksim.design.static_signals import StaticSignals
from linksim.families.thresholds import SHORTFALLS_DB
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.schemes.timetable import Timetable

# Soft sweeps that a design may count on before the first stream decodes; one follows each stream. More promise more
# than validation runs confirm. To set it again, change it and run `experiments/fit_design.py grid`.
FIRST_SWEEPS = 4
_TASK = np.dtype([(field, np.int64) for field in ("signals", "first", "first_noise", "end")])  # the last 3 are entries


class Model(NamedTuple):
    """One receiver's step of each role. Its *entries* are the streams that it decodes, then those that stay noise.

    A *kind* is a layer of a colour: all its streams have one power and one rate.
    """

    tasks: np.ndarray  # [tasks] of _TASK
    signals: Any  # StaticSignals or FadedSignals
    kind: np.ndarray  # [entries]
    kind_share: np.ndarray  # [kinds] index into a state's shares
    kind_weight: np.ndarray  # [kinds] what a bit per use adds to the rate per cell
    rate: np.ndarray  # from here on, the MCS table
    threshold: np.ndarray  # linear SINR
    middle_db: np.ndarray
    residual: np.ndarray
    left: np.ndarray  # scratch: the power of each entry that is not cancelled


class State(NamedTuple):
    """Powers and orders, and what they lead to."""

    shares: np.ndarray
    order: np.ndarray  # [entries] each task's decoded entries, permuted
    entry_sinr: np.ndarray  # [entries]
    sinr: np.ndarray  # [kinds] the lowest of its entries
    mcs_indices: np.ndarray  # [kinds] in the MCS table, or -1


def new_state(model: Model, shares: np.ndarray, order: np.ndarray) -> State:
    kinds = len(model.kind_share)
    return State(shares.copy(), order.copy(), np.full(len(order), np.inf), np.zeros(kinds), np.zeros(kinds, np.int64))


def build_model(timetable: Timetable, signals: StaticSignals, table: McsTable) -> Model:
    kind: list[int] = []
    tasks = []
    for task in timetable.typical_tasks:
        entries = entries_of(task)
        tasks.append((len(task.observed), len(kind), len(kind) + len(task.decodes), len(kind) + len(entries)))
        kind += [timetable.streams[stream].kind for stream in entries]
    arrays = map(np.array, (kind, [kind.share for kind in timetable.kinds], timetable.kind_weights))
    return Model._make(
        [np.array(tasks, _TASK), signals, *arrays, *mcs_table_fields(table).values(), np.empty(len(kind))]
    )


def with_fading(model: Model, signals: FadedSignals, antennas: int) -> Model:
    tasks = model.tasks.copy()
    tasks["signals"] *= antennas
    return model._replace(tasks=tasks, signals=signals)


def is_faded(model: Model) -> bool:
    return isinstance(model.signals, FadedSignals)


def decoded_entries(model: Model) -> list[slice]:
    """Return the entries that each task decodes."""
    return [slice(task["first"], task["first_noise"]) for task in model.tasks]


def all_decoded(model: Model) -> np.ndarray:
    return np.concatenate([np.arange(span.start, span.stop) for span in decoded_entries(model)])


def common_order(model: Model, ranks: np.ndarray) -> np.ndarray:
    """Return the order in which every task takes the kinds by their rank, and then by their number."""
    order = np.arange(len(model.kind))
    for decoded in decoded_entries(model):
        order[decoded] = decoded.start + np.lexsort([model.kind[decoded], ranks[model.kind[decoded]]])
    return order


def mcs_table_fields(table: McsTable) -> dict[str, np.ndarray]:
    threshold = 10 ** (table.sinr_db / 10)
    return {"rate": table.rate, "threshold": threshold, "middle_db": table.middle_db, "residual": table.residual}


@lean_kernel()
def _residual(model: Model, mcs: int, sinr: float) -> float:
    """Return the share of a stream's power that soft cancellation leaves, if it does not decode at `sinr`."""
    shortfall = max(model.middle_db[mcs] - 10 * np.log10(max(sinr, 1e-30)), SHORTFALLS_DB[0])
    for index in range(1, len(SHORTFALLS_DB)):
        if shortfall <= SHORTFALLS_DB[index]:
            part = (shortfall - SHORTFALLS_DB[index - 1]) / (SHORTFALLS_DB[index] - SHORTFALLS_DB[index - 1])
            return model.residual[mcs, index - 1] * (1 - part) + model.residual[mcs, index] * part
    return 1.0


@functools.cache
def runner(faded: bool, iterative: bool) -> Kernel:
    """`run(model, state, task)` sets the task's `entry_sinr`."""
    form: Any = faded_signals if faded else static_signals
    start, take, sinr_of, add_power = form.start, form.take, form.sinr, form.add_power

    @lean_kernel(faded)
    def run_sic(model: Model, state: State, task: int) -> None:
        """MMSE-SIC. It works back from the last stream, so it ends with all of them in the covariance."""
        span, signals = model.tasks[task], model.signals
        size, first, stop, end = span.signals, span.first, span.first_noise, span.end
        start(signals, size, task)
        for position in range(end - 1, first - 1, -1):
            entry = state.order[position]
            power = model.left[entry] = state.shares[model.kind_share[model.kind[entry]]]
            if power > 0:
                take(signals, size, entry)
                add_power(signals, size, power)
            if position < stop:
                state.entry_sinr[entry] = sinr_of(signals, entry, power, 0.0) if power > 0 else 0.0

    if not iterative:
        return run_sic
    first_pass = runner(faded, False)

    @lean_kernel(faded)
    def run_iterative(model: Model, state: State, task: int) -> None:
        """Find the SINRs with the streams that are still to come cancelled softly.

        That depends on their `mcs_indices`.
        """
        first_pass(model, state, task)
        span, signals = model.tasks[task], model.signals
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
                    take(signals, size, entry)
                    power = state.shares[model.kind_share[kind]]
                    sinr = state.entry_sinr[entry] = sinr_of(signals, entry, power, left)
                    decoded = turn == sweeps * waiting
                    model.left[entry] = (
                        0.0 if decoded else power * _residual(model, max(state.mcs_indices[kind], 0), sinr)
                    )
                    add_power(signals, size, model.left[entry] - left)
            sweeps = 1

    return run_iterative


@lean_kernel()
def coded_rate(model: Model, state: State) -> float:
    """Sets `sinr` and `mcs_indices` from `entry_sinr`. The rate is per cell, and smooth between the formats.

    A layer that is sent but too weak for any code counts against it.
    """
    for kind in range(len(state.sinr)):
        state.sinr[kind] = np.inf
    for entry in range(len(model.kind)):
        state.sinr[model.kind[entry]] = min(state.sinr[model.kind[entry]], state.entry_sinr[entry])
    total, top = 0.0, len(model.rate) - 1
    for kind in range(len(state.sinr)):
        sinr, index, above = state.sinr[kind], -1, top + 1
        while above - index > 1:  # bisects for the fastest format that the SINR reaches
            middle = (index + above) // 2
            index, above = (middle, above) if model.threshold[middle] <= sinr else (index, middle)
        state.mcs_indices[kind], rate = index, model.rate[index]
        if index < 0:
            rate = model.rate[0] * (sinr / model.threshold[0] - 1) if sinr > 0 else 0.0
        elif index < top:
            part = (sinr - model.threshold[index]) / (model.threshold[above] - model.threshold[index])
            rate += part * (model.rate[above] - rate)
        total += model.kind_weight[kind] * rate
    return total


def strongest_first(model: Model, shares: np.ndarray) -> np.ndarray:
    """Return the order that always takes the stream with the best SINR next, as V-BLAST does. The model is static.

    With all streams in K, the diagonal of `coupling` = H' K^-1 H is SINR / (1 + SINR). Cancelling one updates it.
    """
    order = np.arange(len(model.kind))
    scaled = model.signals.signature * np.sqrt(shares[model.kind_share[model.kind]])[:, None]
    for noise, (_, first, stop, end) in zip(model.signals.noise, model.tasks, strict=True):
        heard = scaled[first:end]
        coupling = heard @ np.linalg.solve(np.diag(noise) + heard.T @ heard, heard.T)
        waiting = list(range(stop - first))
        for position in range(first, stop):
            best = waiting.pop(int(np.argmax(coupling.diagonal()[waiting].round(9))))
            order[position] = first + best
            coupling += np.outer(coupling[best], coupling[best]) / max(1 - coupling[best, best], 1e-15)
    return order
