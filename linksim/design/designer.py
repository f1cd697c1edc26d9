"""The powers, orders, modulations and rates with which, in the SINR model, every receiver of a layer decodes it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from linksim.channel.quantiser import quantiser
from linksim.design import annealing, sinr_model, thresholds
from linksim.design.error_budget import error_budget
from linksim.kernels.jit import Kernel
from linksim.network.design import Design, LayerDesign
from linksim.schemes.timetable import Timetable

# These trade design time against goodput. To set one again, change it and run `experiments/fit_design.py grid`.
_MULTIPLICATIONS = 2e8  # the most for one annealing run
_MOVES_A_FREEDOM = 3000  # and the most moves for each share or place in an order that is free
_UPDATE_OVERHEAD = 20  # what a rank-one update costs besides its signals^2 multiplications
_POLISH_EFFORT = 3  # times the moves
_SEED_SHARE = 0.02  # of the power, to start a layer that theory leaves empty
_TIGHT = 1.03  # an SINR within this factor of its layer's lowest has none to spare
_AVERAGED_PASSES = 8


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
class Candidate:
    """Powers and orders, before rates are fixed."""

    designer: "Designer"
    value: float  # its rate in the model, per cell
    shares: np.ndarray
    order: np.ndarray
    iterative: bool
    tight: int  # the most streams that one task decodes with no SINR to spare


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.value)


class Designer:
    def __init__(self, timetable: Timetable, needs: Requirements) -> None:
        self.timetable, self._needs = timetable, needs
        noise_share = quantiser(needs.fronthaul_bits).noise_share if needs.fronthaul_bits else 0.0
        gains, power = timetable.array.gains(needs.alpha), 10 ** (needs.snr_db / 10)
        expected_tight = len(timetable.kinds) // len(timetable.typical_tasks) + 1
        self._model = sinr_model.build_model(timetable, gains, power, noise_share, self._ladder(expected_tight))
        self._sizes = np.array(timetable.split_sizes)

    def _ladder(self, tight: int) -> thresholds.Ladder:
        budget = error_budget(self.timetable, self._needs.target_bler, tight)
        return thresholds.ladder(self._needs.symbols // self.timetable.time_slots, self._needs.modulations, *budget)

    def for_sic(self, gaussian_shares: np.ndarray) -> Candidate:
        """Starts from the split that is best in theory, from the last layer alone, and from an even split."""
        last = np.zeros(len(gaussian_shares))
        last[np.cumsum(self._sizes) - 1] = 1
        starts = np.unique([self._normalised(shares) for shares in (gaussian_shares, last, np.ones(len(last)))], axis=0)
        return best_of(
            self._anneal(shares, sinr_model.strongest_first(self._model, shares), False) for shares in starts
        )

    def in_common_order(self, gaussian_shares: np.ndarray) -> Candidate:
        """Starts with all receivers taking the colours in one order: no stream is first here and last there."""
        model, order = self._model, np.arange(len(self._model.kind))
        for decoded in sinr_model.decoded_entries(model):
            kinds = model.kind[decoded]
            order[decoded] = decoded.start + np.lexsort([kinds, model.kind_share[kinds]])
        starts = (gaussian_shares, gaussian_shares + _SEED_SHARE)
        return best_of(self._anneal(self._normalised(shares), order, False) for shares in starts)

    def polished(self, sic: Candidate) -> Candidate:
        """A second, longer search from the best candidate so far."""
        return self._anneal(sic.shares, sic.order, iterative=False, effort=_POLISH_EFFORT)

    def for_iteration(self, sic: Candidate) -> Candidate:
        return self._anneal(sic.shares, sic.order, iterative=True)

    def _moves(self, iterative: bool) -> int:
        """As many as the search has use for, or as it can afford. A move costs its rank-one updates."""
        tasks = self._model.tasks
        decoded, entries = tasks["first_noise"] - tasks["first"], tasks["end"] - tasks["first"]
        if iterative:  # every task again: its SIC pass, the first sweeps, and a sweep after each stream
            soft_updates = decoded * (decoded + 2 * sinr_model.FIRST_SWEEPS) / 2
            updates = annealing.ITERATIVE_PASSES * (entries + soft_updates)
        else:  # every task after a change of power, but only one after a change of order
            updates = entries / len(tasks) ** 0.5
        freedom = (self._sizes - 1).sum() + (decoded - 1).sum()
        cost = updates @ (tasks["signals"] ** 2 + _UPDATE_OVERHEAD)
        return int(min(_MOVES_A_FREEDOM * freedom, _MULTIPLICATIONS / cost))

    def _anneal(self, shares: np.ndarray, order: np.ndarray, iterative: bool, effort: int = 1) -> Candidate:
        moves = effort * self._moves(iterative)
        value, best = annealing.anneal(self._model, self._sizes, shares, order, iterative, moves)
        sinr_model.coded_rate(self._model, best)
        is_tight = (best.entry_sinr > 0) & (best.entry_sinr < _TIGHT * best.sinr[self._model.kind])
        tight = max(int(is_tight[decoded].sum()) for decoded in sinr_model.decoded_entries(self._model))
        return Candidate(self, value, best.shares, best.order, iterative, max(tight, 1))

    def _normalised(self, shares: np.ndarray) -> np.ndarray:
        """Shares that are rounding error become 0, and each split sums to 1."""
        shares = np.where(shares > 1e-12, shares, 0)
        return shares / np.repeat(np.add.reduceat(shares, np.cumsum(self._sizes) - self._sizes), self._sizes)

    def fix_rates(self, candidate: Candidate, margins_db: np.ndarray | float = 0.0) -> Design:
        """The best format for each kind, `margins_db` short of its SINR. A kind too weak for any is not sent."""
        ladder, kinds = self._ladder(candidate.tight), np.arange(len(self._model.kind_share))
        # A share for each kind, so that one kind of a common split can fall silent.
        model = self._model._replace(kind_share=kinds, **sinr_model.ladder_fields(ladder))
        state = sinr_model.new_state(model, candidate.shares[self._model.kind_share], candidate.order)
        discount = np.broadcast_to(10 ** (-margins_db / 10), len(kinds))[model.kind]

        def rungs_after(run: Kernel) -> np.ndarray:
            for task in range(len(model.tasks)):
                run(model, state, task)
            state.entry_sinr[:] *= discount
            sinr_model.coded_rate(model, state)
            return state.rungs.copy()

        while True:
            rungs = rungs_after(sinr_model.run_sic)
            # The mean over the cells of C(SINR) = log2(1 + SINR) / 2, with the margins given back.
            sic_rate = float(model.kind_weight @ np.log2(1 + state.sinr * 10 ** (margins_db / 10)) / 2)
            if candidate.iterative:
                for _ in range(_AVERAGED_PASSES):  # passes fall on alternate sides of the fixed point, so average them
                    rungs = state.rungs[:] = (rungs + rungs_after(sinr_model.run_iterative) + 1) // 2
                # Then only downwards, until every rate is one that the others' rates allow.
                while ((supported := rungs_after(sinr_model.run_iterative)) < rungs).any():
                    rungs = state.rungs[:] = np.minimum(rungs, supported)
            too_weak = np.flatnonzero((rungs < 0) & (state.shares > 0))
            if not len(too_weak):
                break
            state.shares[too_weak[0]] = 0  # one at a time, since its silence may lift the others
        layers = tuple(
            LayerDesign(float(share), ladder.formats[rung], float(ladder.sinr_db[rung]), float(ladder.middle_db[rung]))
            if share > 0
            else None
            for share, rung in zip(state.shares, rungs, strict=True)
        )
        orders = tuple(tuple((candidate.order[x] - x.start).tolist()) for x in sinr_model.decoded_entries(model))
        rate = float(model.kind_weight @ np.where(state.shares > 0, ladder.rate[rungs], 0))
        return Design(self.timetable.kinds[-1].colour + 1, layers, orders, candidate.iterative, sic_rate, rate)
