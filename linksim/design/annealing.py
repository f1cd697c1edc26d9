"""The search for power shares and decoding orders.

The coded rate has steps (a layer is on or off, an order changes) and ridges (a layer's worst receiver changes),
so this is simulated annealing, with a fixed seed.
"""

import functools

import numpy as np

from linksim.design.sinr_model import Model, State, coded_rate, new_state, run_iterative, run_sic
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import copy

_HOTTEST, _COLDEST = 3e-3, 1e-5  # as shares of the rate
_DRAWS_A_MOVE = 8


def anneal(
    model: Model, sizes: np.ndarray, shares: np.ndarray, order: np.ndarray, iterative: bool, moves: int
) -> tuple[float, State]:
    """The best rate that was met, and its state."""
    split_starts = np.cumsum(sizes) - sizes
    splits = np.column_stack([split_starts, sizes])[sizes > 1]
    joint = np.flatnonzero(model.tasks[:, 2] - model.tasks[:, 1] > 1)
    draws = np.random.RandomState(0).random((moves if len(splits) or len(joint) else 0, _DRAWS_A_MOVE))
    current, trial, best = (new_state(model, shares, order) for _ in range(3))
    return _annealer(iterative)(model, splits, joint, draws, current, trial, best), best


@functools.cache
def _annealer(iterative: bool) -> Kernel:
    run = run_iterative if iterative else run_sic
    # Higher rates cancel less well, so the SINRs and the rates of iterative decoding must settle together.
    passes = 3 if iterative else 1

    @lean_kernel(iterative)
    def search(
        model: Model,
        splits: np.ndarray,
        joint: np.ndarray,
        draws: np.ndarray,
        current: State,
        trial: State,
        best: State,
    ) -> float:
        value = best_value = -np.inf
        for move in range(-1, len(draws)):
            _assign(trial, current)
            first, stop = 0, len(model.tasks)
            if move >= 0 and len(splits) and (not len(joint) or draws[move, 0] < 1 / (1 + len(joint) ** 0.5)):
                _move_shares(trial.shares, splits, draws[move])
            elif move >= 0:
                task = joint[int(draws[move, 1] * len(joint))]
                _move_order(trial.order, model.tasks[task, 1], model.tasks[task, 2], draws[move])
                if passes == 1:
                    first, stop = task, task + 1
            found = 0.0
            for _ in range(passes):
                for task in range(first, stop):
                    run(model, trial, task)
                found = coded_rate(model, trial)
            temperature = abs(best_value) * _HOTTEST * (_COLDEST / _HOTTEST) ** (move / max(len(draws), 1))
            if move < 0 or found >= value + temperature * np.log(draws[move, -1]):
                value = found
                _assign(current, trial)
                if value > best_value:
                    best_value = value
                    _assign(best, trial)
            if move == len(draws) * 2 // 3:
                value = best_value
                _assign(current, best)
        return best_value

    return search


@lean_kernel()
def _assign(target: State, source: State) -> None:
    copy(target.shares, 0, source.shares, 0, len(source.shares))
    copy(target.order, 0, source.order, 0, len(source.order))
    copy(target.entry_sinr, 0, source.entry_sinr, 0, len(source.entry_sinr))
    copy(target.rungs, 0, source.rungs, 0, len(source.rungs))


@lean_kernel()
def _move_shares(shares: np.ndarray, splits: np.ndarray, draw: np.ndarray) -> None:
    split = int(draw[1] * len(splits))
    start, size = splits[split, 0], splits[split, 1]
    layer = start + int(draw[2] * size)
    if draw[3] < 0.1:  # hand a layer's power to another, which switches it off
        shares[start + (layer - start + 1 + int(draw[4] * (size - 1))) % size] += shares[layer]
        shares[layer] = 0
    elif shares[layer] == 0:
        shares[layer] = 10 ** (0.5 - 3.5 * draw[4])
    else:  # scale the layer, or it and all below it
        factor = np.exp((2 * draw[4] - 1) * 10 ** (0.4 - 2.2 * draw[5]))
        for scaled in range(layer, layer + 1 if draw[3] < 0.6 else start + size):
            shares[scaled] *= factor
    total = 0.0
    for layer in range(start, start + size):
        total += shares[layer]
    for layer in range(start, start + size):
        shares[layer] /= total


@lean_kernel()
def _move_order(order: np.ndarray, first: int, stop: int, draw: np.ndarray) -> None:
    origin, target = first + int(draw[2] * (stop - first)), first + int(draw[3] * (stop - first))
    step = 1 if target > origin else -1
    for position in range(origin, target, step):
        order[position], order[position + step] = order[position + step], order[position]
