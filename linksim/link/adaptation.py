"""Link adaptation: each new transport block gets its MCS from what the receiver has reported of earlier slots."""

import functools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from linksim.base.errors import PluginError
from linksim.link.slot import Slot
from linksim.modulation.information import bins, effective_sinr_db, information
from linksim.plugins import calls
from linksim.plugins.loading import name_of
from linksim.standard import mcs

_CODE_GAP_DB, _WATERFALL_DB = 0.8, 0.15  # from an ideal code to the middle of NR's waterfall, and its deviation
_FIRST_STEP_DB, _LEAST_STEP_DB = 3.0, 0.3
_LAGS, _LEAST_SLOTS = 2, 8  # of the predictor, and the slots that it needs


@dataclass(frozen=True, eq=False)
class Feedback:
    """What a scheduler knows of one user, or of one layer, when it picks an MCS.

    `sinr_db` is [past slots, MCS], and `thresholds_db` is [MCS].
    """

    sinr_db: np.ndarray  #: [past slots, MCS]: the effective SINR for each one's modulation, the latest slot last
    thresholds_db: np.ndarray  #: [MCS]: about where half of the blocks fail; infinite if the slot is too small for it
    acknowledged: bool | None  #: the first transmission of the previous block; None if its MCS was not to blame
    target: float  #: how often that should be False


class Policy(Protocol):
    """A link adaptation plug-in."""

    def __call__(self, feedback: Feedback, state: dict[str, Any], /) -> int:
        """Return the MCS of the next transport block. `state` is its own, and starts empty for each user and run."""


def outer_loop(feedback: Feedback, state: dict[str, Any]) -> int:
    """Predict the SINR, allow for the prediction's error, and correct that margin by the acknowledgements.

    The correction's steps shrink each time that it has overshot. It rests while the MCS can follow it no further.
    """
    thresholds, target, succeeded = feedback.thresholds_db, feedback.target, feedback.acknowledged
    usable, offset = np.flatnonzero(np.isfinite(thresholds)), state.get("offset_db", 0.0)
    if succeeded is not None and state.get("mcs", -1) not in (-1, usable[-1 if succeeded else 0]):
        state["overshoots"] = state.get("overshoots", 0) + (state.get("succeeded", True) and not succeeded)
        offset += max(_FIRST_STEP_DB / (1 + state["overshoots"]), _LEAST_STEP_DB) * (target - (not succeeded))
        state.update(offset_db=offset, succeeded=succeeded)
    change, error = _predicted(feedback.sinr_db[:, -1])
    expected = feedback.sinr_db[-1] + change + special.ndtri(target) * np.hypot(error, _WATERFALL_DB) + offset
    state["mcs"] = int(np.flatnonzero(thresholds <= expected).max(initial=usable[0]))
    return int(state["mcs"])


def _predicted(past: np.ndarray) -> tuple[float, float]:
    """Return the change that a linear predictor expects of a series, and the deviation of its errors so far."""
    if len(past) < _LEAST_SLOTS:
        return 0.0, float(np.std(np.diff(past, prepend=past[0])))
    centred = past - past.mean()
    earlier = np.array([centred[lag : len(past) - _LAGS + lag + 1] for lag in range(_LAGS)])
    inputs, wanted = earlier[:, :-1], centred[_LAGS:]
    weights = np.linalg.solve(inputs @ inputs.T + 0.1 * np.eye(_LAGS), inputs @ wanted)
    errors = wanted - weights @ inputs
    return float(weights @ earlier[:, -1] - centred[-1]), float(errors @ errors / (len(errors) - _LAGS - 1)) ** 0.5


@functools.lru_cache(maxsize=16)
def _ladder(slot: Slot) -> tuple[np.ndarray, np.ndarray]:
    """Return each MCS's bits in a real dimension, and its threshold."""
    every = range(mcs.count(slot.mcs_table))
    bits = np.array([mcs.modulation_and_rate(slot.mcs_table, index)[0] // 2 for index in every])
    thresholds = np.full(len(bits), np.inf)
    for index in slot.usable():
        format = slot.format(index)
        thresholds[index] = effective_sinr_db(bits[index] * format.k / format.n, int(bits[index])) + _CODE_GAP_DB
    return bits, thresholds


class Scheduler:
    """That of all HARQ processes in one run. It is told of a slot only after that slot's MCSs have been chosen.

    In a network, a block also fails with those that it rests on, for which its MCS is not to blame. So the processes
    aim at the target times the ratio of such blame to all failures so far.
    """

    def __init__(self, slot: Slot, processes: int, policy: Policy | None, target: float) -> None:
        (self._bits, self._thresholds), self._policy, self._target = _ladder(slot), policy, target
        self._past = np.empty((processes, 0, len(self._bits)))
        self._states, self._fits = [dict[str, Any]() for _ in range(processes)], dict[int, bool | None]()
        self._sent = self._failed = self._judged = self._blamed = 1

    def report(self, sinrs: Sequence[Sequence[np.ndarray]]) -> None:
        """Take a slot's SINRs, float32, at each receiver of each process. The worst receiver counts."""
        each, sizes = [[bins(x).ravel() for x in own] for own in sinrs], range(1, self._bits[-1] + 1)
        found = np.array(
            [
                effective_sinr_db(np.array([min(information(x)[y].mean() for y in own) for own in each]), x)
                for x in sizes
            ]
        )
        # Where a small modulation is saturated, its information no longer tells the SINR.
        self._past = np.hstack([self._past, np.minimum(found, found[-1])[self._bits - 1].T[:, None]])

    def note(self, process: int, acknowledged: bool, fits: bool | None) -> None:
        """Take the outcome of a first transmission, and whether its MCS was low enough, if that can be told."""
        self._fits[process], self._sent, self._failed = fits, self._sent + 1, self._failed + (not acknowledged)
        self._judged, self._blamed = self._judged + (fits is not None), self._blamed + (fits is False)

    def choose(self, process: int) -> int:
        if not self._past.size:
            return int(np.isfinite(self._thresholds).argmax())
        target = min(self._target * (self._blamed * self._sent / (self._judged * self._failed)), 0.5)
        feedback = Feedback(self._past[process].copy(), self._thresholds.copy(), self._fits.get(process), target)
        if not self._policy:
            return outer_loop(feedback, self._states[process])
        with calls.blaming("mcs policy", self._policy):
            index = self._policy(feedback, self._states[process])
        if not isinstance(index, numbers.Integral) or index not in np.flatnonzero(np.isfinite(self._thresholds)):
            raise PluginError(
                f"mcs policy {name_of(self._policy)!r} returned {index!r:.40}; return a whole number from 0 to "
                f"{len(self._bits) - 1}, whose threshold is finite"
            )
        return int(index)
