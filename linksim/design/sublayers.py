"""Powers and SIC orders for a plan whose layers are cut into parts, on the static channel.

Receivers that decode the parts in different orders can together reach a point inside a MAC face, which whole layers
cannot. There are too many powers for annealing, so they climb the gradient, and the orders follow greedily. A layer's
parts have the same total in all colours that the plan treats alike. Else the search would find frequency reuse, which
is another scheme.
"""

import numpy as np

from linksim.design import sinr_model
from linksim.design.sinr_model import Model, State, coded_rate, new_state
from linksim.design.static_signals import add_power, sinr, start, take
from linksim.kernels.jit import lean_kernel
from linksim.schemes.timetable import Timetable

# These only steer the search. To set one again, change it and run `experiments/validation/families.py hard`.
_STEPS, _STEPS_AN_ORDER, _PRUNE_FROM = 400, 8, 240
_STEP_SIZE = np.geomspace(0.2, 0.01, _STEPS)  # in the logarithm of a power
_SOFTNESS = np.geomspace(0.03, 0.001, _STEPS)  # in nats, of the minimum over a stream's receivers
_URGENCY = 4  # the weight of a stream that is too weak for any code, and that pruning has left
_GAP = 1.1  # the SINR that a code needs, over Shannon's
# Attempts take these in turn: the scatter of the parts' first logarithms; how far the rates that early orders aim at
# lie from a stream's worst receiver towards its mean one; and the scatter of those rates.
_STYLES = (0.2, 0, 0), (1, 0.5, 0), (1, 0, 0.2), (2, 0, 0)
_run_sic = sinr_model.runner(False, False)


class _Powers:
    """The logarithms of the plan's shares, then of each part's share of its layer, climbing by Adam's rule."""

    def __init__(self, uncut: Timetable, shares: np.ndarray, parts: np.ndarray) -> None:
        layers = np.repeat(np.arange(len(uncut.kinds)), len(parts) // len(uncut.kinds))
        self.share_of = np.array([kind.share for kind in uncut.kinds])[layers]
        self._group = np.append(np.repeat(np.arange(len(uncut.split_sizes)), uncut.split_sizes), len(shares) + layers)
        self._logs, self._first_part = np.append(np.log(shares), parts), len(shares)
        self._mean, self._square = np.zeros((2, len(self._logs)))

    def _fractions(self) -> np.ndarray:
        weights = np.exp(self._logs)
        return weights / np.bincount(self._group, weights).clip(1e-300)[self._group]

    def shares(self) -> np.ndarray:
        fractions = self._fractions()
        return fractions[self.share_of] * fractions[self._first_part :]

    def move(self, slopes: np.ndarray, step: int) -> None:
        """`slopes` are over the logarithms of `shares`."""
        slopes = np.append(np.bincount(self.share_of, slopes), slopes)
        slopes -= self._fractions() * np.bincount(self._group, slopes)[self._group]
        self._mean, self._square = 0.9 * self._mean + 0.1 * slopes, 0.99 * self._square + 0.01 * slopes**2
        self._logs += _STEP_SIZE[step] * self._mean / (np.sqrt(self._square / (1 - 0.99 ** (step + 1))) + 1e-7)

    def prune(self, weak: np.ndarray) -> None:
        """Silences the first few of these kinds, or a whole layer of the plan. No colour alone may lose a layer."""
        alive, shares = self.shares() > 0, self._logs[: self._first_part]
        layers, splits = self._group[self._first_part :], self._group[: self._first_part]
        allowance = len(weak) // 8 + 1
        for kind, share in zip(weak, self.share_of[weak], strict=True):
            is_mostly_weak = 2 * (self.share_of[weak] == share).sum() > alive[self.share_of == share].sum()
            if alive[layers == layers[kind]].sum() > 1:
                alive[kind], self._logs[self._first_part + kind], allowance = False, -np.inf, allowance - 1
            elif is_mostly_weak and np.isfinite(shares[splits == splits[share]]).sum() > 1:
                shares[share], allowance = -np.inf, 0
            if not allowance:
                break


def climb(model: Model, uncut: Timetable, shares: np.ndarray, attempt: int) -> State | None:
    """Return the best state met in which all that is sent has a code.

    The model's kinds are those of `uncut`, each cut alike. `shares` start its splits, and are positive.
    """
    random, (scatter, greed, noise) = np.random.RandomState(attempt), _STYLES[attempt % len(_STYLES)]
    powers = _Powers(uncut, shares, random.normal(0, scatter, count := len(model.kind_share)))
    ranks = powers.share_of * count + np.arange(count) % (count // len(uncut.kinds))
    best, state = None, new_state(model, powers.shares(), sinr_model.common_order(model, ranks))
    decoded, best_value = sinr_model.all_decoded(model), -np.inf
    kinds, weights = model.kind[decoded], np.zeros(len(model.kind))
    for step in range(_STEPS):
        state.shares[:] = powers.shares()
        value, is_weak = _evaluate(model, state), (state.mcs_indices < 0) & (state.shares > 0)
        if value > best_value and not is_weak.any():
            best_value, best = value, new_state(model, state.shares, state.order)
        nats, slopes = np.log1p(state.entry_sinr[decoded]), np.zeros(count)
        blame = np.exp((np.log1p(state.sinr)[kinds] - nats) / _SOFTNESS[step])
        blame /= np.bincount(kinds, blame)[kinds]
        weights[decoded] = blame * (model.kind_weight * (1 + state.sinr) / (_GAP + state.sinr))[kinds]
        if step >= _PRUNE_FROM:
            weights[is_weak[model.kind]] *= _URGENCY
        _add_slopes(model, state, weights, slopes)
        powers.move(slopes, step)
        if step >= _PRUNE_FROM:
            powers.prune(np.flatnonzero(is_weak)[state.sinr[is_weak].argsort()])
        if (step + 1) % _STEPS_AN_ORDER == 0:
            worst, mean = np.bincount(kinds, blame * nats), np.bincount(kinds, nats) / np.bincount(kinds)
            worst = np.maximum(worst, np.log1p(model.threshold[0]) * (state.shares > 0))
            early = 1 - step / _STEPS
            _reorder(model, state, (worst + greed * early * (mean - worst)) * random.normal(1, noise * early**2, count))
    return best


@lean_kernel()
def _evaluate(model: Model, state: State) -> float:
    for task in range(len(model.tasks)):
        _run_sic(model, state, task)
    return coded_rate(model, state)


@lean_kernel()
def _add_slopes(model: Model, state: State, weights: np.ndarray, slopes: np.ndarray) -> None:
    """Add the gradient of the weighted sum of the entries' log(1 + SINR), over the logarithm of each kind's power."""
    signals = model.signals
    for task in range(len(model.tasks)):
        span = model.tasks[task]
        start(signals, span.signals, task)
        for position in range(span.end - 1, span.first - 1, -1):
            entry = state.order[position]
            power = state.shares[model.kind[entry]]
            if power == 0:
                continue
            take(signals, span.signals, entry)
            scale = weights[entry] * power / (1 + power * signals.gain[0])
            slopes[model.kind[entry]] += scale * signals.gain[0]
            for later in range(position + 1, span.end):
                other, leak = state.order[later], 0.0
                for signal in range(span.signals):
                    leak += signals.filter[signal] * signals.signature[other, signal]
                slopes[model.kind[other]] -= scale * state.shares[model.kind[other]] * leak * leak
            add_power(signals, span.signals, power)


@lean_kernel()
def _reorder(model: Model, state: State, wanted_nats: np.ndarray) -> None:
    """Always takes the stream with the most to spare next, which makes the least margin as large as it can be."""
    signals, order = model.signals, state.order
    for task in range(len(model.tasks)):
        span = model.tasks[task]
        _run_sic(model, state, task)  # it leaves every stream in the covariance
        for position in range(span.first, span.first_noise):
            most = -np.inf
            for later in range(position, span.first_noise):
                entry = order[later]
                power = model.left[entry]
                take(signals, span.signals, entry)
                spare = np.log1p(sinr(signals, entry, power, power)) - wanted_nats[model.kind[entry]]
                if spare > most:
                    most, order[position], order[later] = spare, entry, order[position]
            take(signals, span.signals, order[position])
            add_power(signals, span.signals, -model.left[order[position]])
