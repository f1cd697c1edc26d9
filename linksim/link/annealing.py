"""The search for power shares and decoding orders.

The coded rate has steps (a layer is on or off, an order changes) and ridges (a layer's worst receiver changes),
so this is simulated annealing, with a fixed seed.
"""

import numpy as np

from linksim.kernels.jit import kernel
from linksim.link.sinr_model import Model, coded_rate, iterative_sinr, rungs_for, sic_sinr

_HOTTEST, _COLDEST = 4e-3, 2e-5  # as shares of the rate
_SETTLING_PASSES = 3


@kernel
def evaluate(model: Model, shares: np.ndarray, order: np.ndarray, iterative: bool) -> float:
    power = shares[model.kind_share]
    sinr = sic_sinr(model, power, order)
    rungs = rungs_for(model, sinr)
    # Higher rates cancel less well, so passes fall on alternate sides of the fixed point. Averaging settles them.
    for step in range(_SETTLING_PASSES if iterative else 0):
        found = iterative_sinr(model, power, order, rungs)
        sinr = found if step == 0 else np.sqrt(sinr * found)
        rungs = rungs_for(model, sinr)
    return coded_rate(model, power, sinr, rungs)


@kernel
def anneal(
    model: Model, sizes: np.ndarray, shares: np.ndarray, order: np.ndarray, iterative: bool, moves: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The best rate, shares and order that were met."""
    np.random.seed(0)
    has_split, has_order = sizes.max() > 1, (model.tasks[:, 2] - model.tasks[:, 1]).max() > 1
    value = evaluate(model, shares, order, iterative)
    best = value, shares, order
    for move in range(moves if has_split or has_order else 0):
        new_shares, new_order = shares, order
        if has_split and (not has_order or np.random.random() < 0.5):
            new_shares = _moved_shares(shares, sizes)
        if has_order and (new_shares is shares or np.random.random() < 0.1):
            new_order = _moved_order(model, order)
        found = evaluate(model, new_shares, new_order, iterative)
        temperature = abs(best[0]) * _HOTTEST * (_COLDEST / _HOTTEST) ** (move / moves)
        if found >= value + temperature * np.log(np.random.random()):
            value, shares, order = found, new_shares, new_order
            if value > best[0]:
                best = value, shares, order
        if move == moves * 3 // 4:
            value, shares, order = best
    return best


@kernel
def _moved_shares(shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    moved = shares.copy()
    split = np.random.randint(len(sizes))
    while sizes[split] == 1:
        split = np.random.randint(len(sizes))
    layers = moved[sizes[:split].sum() : sizes[: split + 1].sum()]
    layer, choice = np.random.randint(len(layers)), np.random.random()
    factor = np.exp(np.random.standard_normal() * 10 ** np.random.uniform(-2.0, 0.2))
    if choice < 0.1:  # hand a layer's power to another, which switches it off
        other = (layer + np.random.randint(1, len(layers))) % len(layers)
        layers[other] += layers[layer]
        layers[layer] = 0
    elif layers[layer] == 0:
        layers[layer] = 10 ** np.random.uniform(-3.0, 0.5)
    elif choice < 0.6:
        layers[layer] *= factor
    else:
        for later in range(layer, len(layers)):
            layers[later] *= factor
    total = layers.sum()
    for layer in range(len(layers)):
        layers[layer] /= total
    return moved


@kernel
def _moved_order(model: Model, order: np.ndarray) -> np.ndarray:
    moved = order.copy()
    first = stop = 0
    while stop - first < 2:
        _, first, stop, _ = model.tasks[np.random.randint(len(model.tasks))]
    origin, target = np.random.randint(first, stop), np.random.randint(first, stop)
    step = 1 if target > origin else -1
    for position in range(origin, target, step):
        moved[position], moved[position + step] = moved[position + step], moved[position]
    return moved
