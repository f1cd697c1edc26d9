"""Link design: the powers, orders, modulations and rates with which every receiver of a layer can decode it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.quantiser import quantiser
from linksim.coding.transport import Format
from linksim.link import annealing, sinr_model, thresholds
from linksim.schemes.schedule import Schedule

_WORK = 4e8  # multiplications for one annealing run
_MOST_MOVES = 30_000


@dataclass(frozen=True)
class Requirements:
    """What a design is made for."""

    alpha: float
    snr_db: float
    symbols: int
    modulations: tuple[int, ...]  # bits per symbol
    target_bler: float
    fronthaul_bits: int | None


@dataclass(frozen=True)
class LayerDesign:
    share: float
    format: Format
    threshold_db: float  # where the design expects it to decode
    middle_db: float  # where half of its blocks do


@dataclass(frozen=True)
class Design:
    layers: tuple[LayerDesign | None, ...]  # for each kind; None is not sent
    orders: tuple[tuple[int, ...], ...]  # for each role, positions in its task's `decodes`
    iterative: bool
    sic_rate: float  # of Gaussian codes with these powers and orders
    rate: float  # payload bits per real channel use per cell

    def to_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        layers = tuple(x and LayerDesign(**{**x, "format": Format(**x["format"])}) for x in stored["layers"])
        return cls(**{**stored, "layers": layers, "orders": tuple(map(tuple, stored["orders"]))})


@dataclass(frozen=True)
class Candidate:
    """Powers and orders, before rates are fixed."""

    value: float
    shares: np.ndarray
    order: np.ndarray
    iterative: bool


class Designer:
    def __init__(self, schedule: Schedule, needs: Requirements) -> None:
        self._schedule = schedule
        block_error_rate = _block_error_budget(schedule, needs.target_bler)
        self._ladder = thresholds.ladder(needs.symbols // schedule.time_slots, needs.modulations, block_error_rate)
        noise_share = quantiser(needs.fronthaul_bits).noise_share if needs.fronthaul_bits else 0.0
        gains, power = schedule.array.gains(needs.alpha), 10 ** (needs.snr_db / 10)
        self._model = sinr_model.build_model(schedule, gains, power, noise_share, self._ladder)
        self._sizes = np.array(schedule.split_sizes)

    @property
    def has_joint_steps(self) -> bool:
        return any(len(task.decodes) > 1 for task in self._schedule.typical_tasks)

    def for_sic(self, gaussian_shares: np.ndarray) -> Candidate:
        """Starts from the split that is best in theory, from the last layer alone, and from an even split."""
        last = np.zeros(len(gaussian_shares))
        last[np.cumsum(self._sizes) - 1] = 1
        starts = np.unique([self._normalised(gaussian_shares), last, self._normalised(np.ones(len(last)))], axis=0)
        return max((self._anneal(shares, None, iterative=False) for shares in starts), key=lambda found: found.value)

    def for_iteration(self, sic: Candidate, gaussian_shares: np.ndarray) -> Candidate:
        trimmed = self._normalised(gaussian_shares)
        found = [self._anneal(sic.shares, sic.order, iterative=True), self._anneal(trimmed, None, iterative=True)]
        return max(found, key=lambda candidate: candidate.value)

    def _anneal(self, shares: np.ndarray, order: np.ndarray | None, iterative: bool) -> Candidate:
        model = self._model
        signals, decoded, entries = model.tasks[:, 0], *(model.tasks[:, 2:] - model.tasks[:, 1:2]).T
        updates = entries + iterative * 3 * (entries + decoded * (decoded + 8) / 2)
        moves = int(min(_MOST_MOVES, _WORK / (updates @ (2 * signals**2 + 40))))
        if order is None:
            order = sinr_model.strongest_first(model, shares[model.kind_share])
        return Candidate(*annealing.anneal(model, self._sizes, shares, order, iterative, moves), iterative)

    def _normalised(self, shares: np.ndarray) -> np.ndarray:
        """Shares that are rounding error become 0, and each split sums to 1."""
        shares = np.where(shares > 1e-12, shares, 0)
        return shares / np.repeat(np.add.reduceat(shares, np.cumsum(self._sizes) - self._sizes), self._sizes)

    def fix_rates(self, candidate: Candidate, margins_db: np.ndarray) -> Design:
        """The best format for each kind, `margins_db` short of its SINR. A kind too weak for any is not sent."""
        model, ladder = self._model, self._ladder
        power = candidate.shares[model.kind_share]
        while True:
            rungs = self._rungs(power, candidate, 10 ** (-margins_db / 10))
            too_weak = np.flatnonzero((rungs < 0) & (power > 0))
            if not len(too_weak):
                break
            power[too_weak[0]] = 0
        layers = tuple(
            LayerDesign(float(share), ladder.formats[rung], float(ladder.sinr_db[rung]), float(ladder.middle_db[rung]))
            if share > 0
            else None
            for share, rung in zip(power, rungs, strict=True)
        )
        orders = tuple(tuple((candidate.order[first:stop] - first).tolist()) for _, first, stop, _ in model.tasks)
        gaussian = np.log2(1 + sinr_model.sic_sinr(model, power, candidate.order)) / 2
        coded = np.where(power > 0, ladder.rate[rungs], 0)
        weights = model.kind_weight
        return Design(layers, orders, candidate.iterative, float(weights @ gaussian), float(weights @ coded))

    def _rungs(self, power: np.ndarray, candidate: Candidate, discount: np.ndarray) -> np.ndarray:
        model, order = self._model, candidate.order
        sinr = sinr_model.sic_sinr(model, power, order) * discount
        rungs = sinr_model.rungs_for(model, sinr)
        if not candidate.iterative:
            return rungs
        for _ in range(8):
            sinr = np.sqrt(sinr * sinr_model.iterative_sinr(model, power, order, rungs) * discount)
            rungs = sinr_model.rungs_for(model, sinr)
        # From here rates only fall, until the SINRs that they lead to support them all.
        while True:
            supported = sinr_model.rungs_for(model, sinr_model.iterative_sinr(model, power, order, rungs) * discount)
            if (supported >= rungs).all():
                return rungs
            rungs = np.minimum(rungs, supported)


def _block_error_budget(schedule: Schedule, target_bler: float) -> float:
    """A block that fails takes with it those that depend on it, so it gets a smaller part of the target."""
    dependents = max(len(task.known) + len(task.decodes) for task in schedule.typical_tasks) * max(1, schedule.phases / 2)
    return 10 ** (math.floor(2 * math.log10(target_bler / 4 / dependents)) / 2)
