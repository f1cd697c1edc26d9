"""The SINR at which each layer gets decoded, for given powers and orders, and the rate that real codes carry there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.kernels.jit import kernel, lean_kernel
from linksim.link.thresholds import SHORTFALLS_DB, Ladder
from linksim.schemes.schedule import Schedule

_FIRST_SWEEPS = 3  # soft sweeps that a design may count on before the first stream decodes; one follows each stream


class Model(NamedTuple):
    """One task of each role. A task's entries are the streams that it decodes, then those that stay noise."""

    tasks: np.ndarray  # [tasks, (signals, first entry, first noise entry, end)]
    noise: np.ndarray  # [tasks, signals] variance
    signature: np.ndarray  # [entries, signals] amplitude at share 1
    kind: np.ndarray  # [entries]
    kind_share: np.ndarray  # [kinds]
    kind_weight: np.ndarray  # [kinds]
    rate: np.ndarray  # from here on, the ladder
    sinr_db: np.ndarray
    middle_db: np.ndarray
    residual: np.ndarray


def build_model(schedule: Schedule, gains: sparse.csr_array, power: float, noise_share: float, ladder: Ladder) -> Model:
    """`noise_share` is the fronthaul's quantisation noise, as a share of a signal's variance."""
    size = max(len(task.observed) for task in schedule.typical_tasks)
    tasks, noise, signature, kind = [], [], [], []
    for task in schedule.typical_tasks:
        heard = np.zeros((size, gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray() * np.sqrt(power * schedule.time_slots)
        active = np.array(schedule.time_slot) == schedule.time_slot[task.cell]
        noise.append(1 + noise_share * (1 + (heard**2) @ active) * (np.arange(size) > 0))
        streams = [schedule.streams[stream] for stream in task.decodes + task.noise]
        tasks.append((len(task.observed), len(kind), len(kind) + len(task.decodes), len(kind) + len(streams)))
        signature += [heard[:, stream.cell] for stream in streams]
        kind += [stream.kind for stream in streams]
    shares = [kind.share for kind in schedule.kinds]
    arrays = tasks, noise, signature, kind, shares, schedule.kind_weights
    return Model(*map(np.array, arrays), ladder.rate, ladder.sinr_db, ladder.middle_db, ladder.residual)


@lean_kernel()
def _gain(inverse: np.ndarray, size: int, signature: np.ndarray, filter: np.ndarray) -> float:
    """h' K^-1 h, leaving K^-1 h in `filter`."""
    total = 0.0
    for i in range(size):
        value = 0.0
        for j in range(size):
            value += inverse[i, j] * signature[j]
        filter[i] = value
        total += value * signature[i]
    return total


@lean_kernel()
def _add_power(inverse: np.ndarray, size: int, filter: np.ndarray, gain: float, power: float) -> None:
    """K += power h h', by Sherman and Morrison."""
    scale = power / max(1 + power * gain, 1e-15)
    for i in range(size):
        for j in range(size):
            inverse[i, j] -= scale * filter[i] * filter[j]


@lean_kernel()
def _start(model: Model, task: int, power: np.ndarray, inverse: np.ndarray, filter: np.ndarray) -> None:
    """K^-1 of what a task never decodes."""
    size = model.tasks[task, 0]
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1 / model.noise[task, i] if i == j else 0.0
    for entry in range(model.tasks[task, 2], model.tasks[task, 3]):
        if power[model.kind[entry]] > 0:
            gain = _gain(inverse, size, model.signature[entry], filter)
            _add_power(inverse, size, filter, gain, power[model.kind[entry]])


@kernel
def sic_sinr(model: Model, power: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The lowest SINR of each kind under MMSE-SIC. `power` is the share of each kind; `order` permutes the entries."""
    lowest = np.full(len(power), np.inf)
    inverse, filter = np.empty((model.noise.shape[1], model.noise.shape[1])), np.empty(model.noise.shape[1])
    for task, (size, first, stop, _) in enumerate(model.tasks):
        _start(model, task, power, inverse, filter)
        for entry in order[first:stop][::-1]:
            kind, gain = model.kind[entry], 0.0
            if power[kind] > 0:
                gain = _gain(inverse, size, model.signature[entry], filter)
                _add_power(inverse, size, filter, gain, power[kind])
            lowest[kind] = min(lowest[kind], power[kind] * gain)
    return lowest


@lean_kernel()
def _residual(model: Model, rung: int, sinr: float) -> float:
    """The share of a stream's power that soft cancellation leaves, if it does not decode at `sinr`."""
    shortfall = model.middle_db[rung] - 10 * np.log10(max(sinr, 1e-30))
    if shortfall <= SHORTFALLS_DB[0]:
        return model.residual[rung, 0]
    for index in range(1, len(SHORTFALLS_DB)):
        if shortfall <= SHORTFALLS_DB[index]:
            part = (shortfall - SHORTFALLS_DB[index - 1]) / (SHORTFALLS_DB[index] - SHORTFALLS_DB[index - 1])
            return model.residual[rung, index - 1] * (1 - part) + model.residual[rung, index] * part
    return 1.0


@kernel
def iterative_sinr(model: Model, power: np.ndarray, order: np.ndarray, rungs: np.ndarray) -> np.ndarray:
    """As `sic_sinr`, with the streams that are still to come cancelled softly. That depends on their `rungs`."""
    lowest = np.where(power > 0, np.inf, 0.0)
    inverse, filter = np.empty((model.noise.shape[1], model.noise.shape[1])), np.empty(model.noise.shape[1])
    left = np.empty(len(order))
    for task, (size, first, stop, _) in enumerate(model.tasks):
        _start(model, task, power, inverse, filter)
        for entry in range(first, stop):
            left[entry] = power[model.kind[entry]]
            _add_power(inverse, size, filter, _gain(inverse, size, model.signature[entry], filter), left[entry])
        sweeps = _FIRST_SWEEPS
        for position in range(first, stop):
            target = order[position]
            if left[target] == 0:
                continue
            for _ in range(sweeps):
                for entry in order[position:stop]:
                    kind = model.kind[entry]
                    if left[entry] > 0:
                        gain = _gain(inverse, size, model.signature[entry], filter)
                        sinr = power[kind] * gain / max(1 - left[entry] * gain, 1e-15)
                        now = power[kind] * _residual(model, max(rungs[kind], 0), sinr)
                        _add_power(inverse, size, filter, gain, now - left[entry])
                        left[entry] = now
            sweeps = 1
            kind, gain = model.kind[target], _gain(inverse, size, model.signature[target], filter)
            lowest[kind] = min(lowest[kind], power[kind] * gain / max(1 - left[target] * gain, 1e-15))
            _add_power(inverse, size, filter, gain, -left[target])
    return lowest


@kernel
def rungs_for(model: Model, sinr: np.ndarray) -> np.ndarray:
    """The best rung of the ladder at each SINR, or -1."""
    rungs = np.empty(len(sinr), np.int64)
    for kind in range(len(sinr)):
        rungs[kind] = np.searchsorted(model.sinr_db, 10 * np.log10(max(sinr[kind], 1e-30)), side="right") - 1
    return rungs


@kernel
def coded_rate(model: Model, power: np.ndarray, sinr: np.ndarray, rungs: np.ndarray) -> float:
    """Per cell, and smooth between rungs. A layer that is sent but too weak for any code counts against it."""
    total = 0.0
    for kind, rung in enumerate(rungs):
        rate = model.rate[rung]
        if power[kind] == 0:
            rate = 0.0
        elif rung < 0:
            rate = model.rate[0] * (sinr[kind] / 10 ** (model.sinr_db[0] / 10) - 1)
        elif rung + 1 < len(model.rate):
            part = (10 * np.log10(sinr[kind]) - model.sinr_db[rung]) / (model.sinr_db[rung + 1] - model.sinr_db[rung])
            rate += min(part, 1.0) * (model.rate[rung + 1] - rate)
        total += model.kind_weight[kind] * rate
    return total


@kernel
def strongest_first(model: Model, power: np.ndarray) -> np.ndarray:
    """The order that always takes the stream with the best SINR next."""
    order = np.arange(len(model.kind))
    inverse, filter = np.empty((model.noise.shape[1], model.noise.shape[1])), np.empty(model.noise.shape[1])
    for task, (size, first, stop, _) in enumerate(model.tasks):
        _start(model, task, power, inverse, filter)
        for entry in range(first, stop):
            gain = _gain(inverse, size, model.signature[entry], filter)
            _add_power(inverse, size, filter, gain, power[model.kind[entry]])
        for position in range(first, stop):
            best, best_score = position, -1.0
            for candidate in range(position, stop):
                signature, score = model.signature[order[candidate]], 0.0
                heard = np.flatnonzero(signature)
                for i in heard:
                    for j in heard:
                        score += power[model.kind[order[candidate]]] * signature[i] * inverse[i, j] * signature[j]
                if score > best_score:
                    best, best_score = candidate, score
            entry = order[best]
            order[best], order[position] = order[position], entry
            gain = _gain(inverse, size, model.signature[entry], filter)
            _add_power(inverse, size, filter, gain, -power[model.kind[entry]])
    return order
