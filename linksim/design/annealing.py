"""The search for power shares and decoding orders.

The coded rate has steps (a layer is on or off, an order changes) and ridges (a layer's worst receiver changes),
so this is simulated annealing, with a fixed seed.
"""

import functools
from typing import Any

import numpy as np

from linksim.design.sinr_model import FIRST_SWEEPS, Model, State, coded_rate, is_faded, new_state, runner
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import copy

# These only steer the search. To set one again, change it and run `experiments/fit_design.py grid`.
_HOTTEST, _COLDEST = 3e-3, 1e-5  # temperatures, as shares of the rate
_SWITCH_OFF_BELOW, _SCALE_ONE_BELOW = 0.1, 0.6  # of a draw's `choice`; above both, a layer and all under it are scaled
_LARGEST_NEW_SHARE, _NEW_SHARE_DECADES = 0.5, 3.5  # log10 of the share of a layer that is switched on, and its range
_LARGEST_STEP, _STEP_DECADES = 0.4, 2.2  # log10 of the step in a share's logarithm, and its range
# Higher rates cancel less well, so the SINRs and the rates of iterative decoding must settle together.
ITERATIVE_PASSES = 3
_UPDATE_OVERHEAD = 20  # what a rank-one update costs besides its signals^2 multiplications
# The uniform numbers of one move: whether it changes powers or an order; of which split or task; at which layer or
# place; what it does there; how far; on which scale; and whether it is accepted.
_NUMBERS = ("kind", "group", "member", "choice", "amount", "scale", "spare", "acceptance")
_DRAW = np.dtype([(name, float) for name in _NUMBERS])
_SPLIT = np.dtype([("start", np.int64), ("layers", np.int64)])


def anneal(
    model: Model, sizes: np.ndarray, shares: np.ndarray, order: np.ndarray, iterative: bool, moves: int, seed: int = 0
) -> tuple[float, State]:
    """Return the best rate that was met, and its state. `sizes` has the number of layers in each power split."""
    splits = np.array(list(zip(np.cumsum(sizes) - sizes, sizes, strict=True)), _SPLIT)[sizes > 1]
    joint = np.flatnonzero(model.tasks["first_noise"] - model.tasks["first"] > 1)
    count = moves if len(splits) or len(joint) else 0
    draws = np.random.RandomState(seed).random(count * len(_NUMBERS)).view(_DRAW)
    current, trial, best = (new_state(model, shares, order) for _ in range(3))
    return _annealer(is_faded(model), iterative)(model, splits, joint, draws, current, trial, best), best


def cost_of_a_move(model: Model, iterative: bool) -> float:
    """Return the multiplications in the rank-one updates of a typical move."""
    decoded, entries = (model.tasks[end] - model.tasks["first"] for end in ("first_noise", "end"))
    if iterative:  # every task again: its SIC pass, the first sweeps, and a sweep after each stream
        updates = ITERATIVE_PASSES * (entries + decoded * (decoded + 2 * FIRST_SWEEPS) / 2)
    else:  # every task after a change of power, but only one after a change of order
        updates = entries / len(model.tasks) ** 0.5
    return float(updates @ (model.tasks["signals"] ** 2 + _UPDATE_OVERHEAD))


@functools.cache
def _annealer(faded: bool, iterative: bool) -> Kernel:
    run = runner(faded, iterative)
    passes = ITERATIVE_PASSES if iterative else 1

    @lean_kernel(faded, iterative)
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
        power_move_share = 1 / (1 + len(joint) ** 0.5)
        for move in range(-1, len(draws)):  # move -1 only evaluates the start
            _assign(trial, current)
            first, stop = 0, len(model.tasks)
            if move >= 0 and len(splits) and (not len(joint) or draws[move].kind < power_move_share):
                _move_shares(trial.shares, splits, draws[move])
            elif move >= 0:
                task = joint[int(draws[move].group * len(joint))]
                _move_order(trial.order, model.tasks[task].first, model.tasks[task].first_noise, draws[move])
                if passes == 1:
                    first, stop = task, task + 1
            found = 0.0
            for _ in range(passes):
                for task in range(first, stop):
                    run(model, trial, task)
                found = coded_rate(model, trial)
            temperature = abs(best_value) * _HOTTEST * (_COLDEST / _HOTTEST) ** (move / max(len(draws), 1))
            # Metropolis: a loss is accepted with probability exp(-loss / temperature).
            if move < 0 or found >= value + temperature * np.log(draws[move].acceptance):
                value = found
                _assign(current, trial)
                if value > best_value:
                    best_value = value
                    _assign(best, trial)
            if move == len(draws) * 2 // 3:  # the cold last third starts from the best so far
                value = best_value
                _assign(current, best)
        return best_value

    return search


@lean_kernel()
def _assign(target: State, source: State) -> None:
    copy(target.shares, 0, source.shares, 0, len(source.shares))
    copy(target.order, 0, source.order, 0, len(source.order))
    copy(target.entry_sinr, 0, source.entry_sinr, 0, len(source.entry_sinr))
    copy(target.mcs_indices, 0, source.mcs_indices, 0, len(source.mcs_indices))


@lean_kernel()
def _move_shares(shares: np.ndarray, splits: np.ndarray, draw: Any) -> None:
    split = splits[int(draw.group * len(splits))]
    start, size = split.start, split.layers
    layer = start + int(draw.member * size)
    if draw.choice < _SWITCH_OFF_BELOW:  # hand a layer's power to another, which switches it off
        shares[start + (layer - start + 1 + int(draw.amount * (size - 1))) % size] += shares[layer]
        shares[layer] = 0
    elif shares[layer] == 0:
        shares[layer] = 10 ** (_LARGEST_NEW_SHARE - _NEW_SHARE_DECADES * draw.amount)
    else:  # scale the layer, or it and all below it
        factor = np.exp((2 * draw.amount - 1) * 10 ** (_LARGEST_STEP - _STEP_DECADES * draw.scale))
        for scaled in range(layer, layer + 1 if draw.choice < _SCALE_ONE_BELOW else start + size):
            shares[scaled] *= factor
    total = 0.0
    for layer in range(start, start + size):
        total += shares[layer]
    for layer in range(start, start + size):
        shares[layer] /= total


@lean_kernel()
def _move_order(order: np.ndarray, first: int, stop: int, draw: Any) -> None:
    """Takes one stream out of a task's order, and puts it back elsewhere."""
    origin, target = first + int(draw.member * (stop - first)), first + int(draw.choice * (stop - first))
    step = 1 if target > origin else -1
    for position in range(origin, target, step):
        order[position], order[position + step] = order[position + step], order[position]
