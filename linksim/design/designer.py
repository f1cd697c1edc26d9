"""The powers, orders, modulations and rates with which, in the SINR model, every receiver of a layer decodes it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from linksim.design import annealing, sinr_model, sublayers
from linksim.design.complex_rates import ComplexRates
from linksim.design.formats import layers_of
from linksim.design.real_rates import RealRates
from linksim.design.requirements import Requirements
from linksim.network.design import Design
from linksim.schemes.timetable import Timetable

# These trade design time against goodput. To set one again, change it and run `experiments/fit_design.py grid`.
_SHARE_FACTORS = 0, 0.5, 2, 0.7, 1.4, 0, 0.7, 1.4, 0.85, 1.2  # by which each share is tried in turn
_POLISH_EFFORT = 3  # times the moves
_SHORT_RUNS, _AGREEMENT = (0.04, 0.2), 2e-3  # shares of the moves, and of the rate
_SEED_SHARE = 0.02  # of the power, to start a layer that theory leaves empty
_TIGHT = 1.03  # an SINR within this factor of its layer's lowest has none to spare
_AVERAGED_PASSES = 8
_CLIMBING_EFFORT, _MOST_CLIMBS = 2e5, 8  # the first over the pairs of entries in each task


@dataclass(frozen=True)
class Candidate:
    """Powers and orders, before rates are fixed."""

    designer: "Designer"
    value: float  # its rate in the model, per cell
    shares: np.ndarray
    order: np.ndarray
    iterative: bool
    tight: int  # the most streams that one task decodes with no SINR to spare

    @property
    def decodings(self) -> float:
        """How many streams are decoded in a frame, for each cell."""
        table = self.designer.timetable
        kinds = (table.kinds[table.streams[stream].kind] for task in table.tasks for stream in task.decodes)
        return sum(self.shares[kind.share] > 0 for kind in kinds) / table.users


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.value)


class Designer:
    """Searches for the powers and the decoding orders of one timetable, and then fixes its rates."""

    def __init__(self, timetable: Timetable, needs: Requirements, parts: int = 1, is_rugged: bool = False) -> None:
        """`parts` says into how many the timetable has cut each layer of the user's plan.

        A search that `is_rugged` gets no short runs, which would agree on a poor local maximum.
        """
        self._is_rugged = is_rugged
        self.timetable, self._needs, self._parts, self._sizes = timetable, needs, parts, np.array(timetable.split_sizes)
        fading = needs.channel.fading
        self._rates = rates = ComplexRates(timetable, needs, fading) if fading else RealRates(timetable, needs)
        self._steady, self._rough, self._model = rates.steady, rates.rough, rates.fine

    def for_sic(self, gaussian_shares: np.ndarray) -> Candidate:
        """Search from the split that is best in theory, from the last layer alone, and from an even split."""
        last = np.zeros(len(gaussian_shares))
        last[np.cumsum(self._sizes) - 1] = 1
        starts = np.unique([self._normalised(shares) for shares in (gaussian_shares, last, np.ones(len(last)))], axis=0)
        best = self._search([(x, sinr_model.strongest_first(self._steady, x)) for x in starts], False)
        # With joint steps, tuning would be too dear, and an order has to fit the shares.
        return best if self._rates.is_exact or self.timetable.has_joint_steps else self._tuned(best)

    def _tuned(self, best: Candidate) -> Candidate:
        """Scale one share at a time, and keep what raises the rate of the formats that would be chosen."""
        best = replace(best, value=self.fix_rates(best).rate)
        for factor, layer in itertools.product(_SHARE_FACTORS, np.flatnonzero(np.repeat(self._sizes > 1, self._sizes))):
            shares = best.shares * np.where(np.arange(len(best.shares)) == layer, factor, 1)
            if 0 < best.shares[layer] < 1:
                trial = replace(best, shares=self._normalised(shares))
                best = best_of([best, replace(trial, value=self.fix_rates(trial).rate)])
        return best

    def in_common_order(self, gaussian_shares: np.ndarray) -> Candidate:
        """Start with all sites taking the colours in one order: no stream is first here and last there."""
        order = sinr_model.common_order(self._model, self._model.kind_share)
        starts = (gaussian_shares, gaussian_shares + _SEED_SHARE)
        return self._search([(self._normalised(shares), order) for shares in starts], False)

    def at_split(self, shares: np.ndarray) -> Candidate:
        """Search for orders first: with a rate for each stream, a good split would be given up before they fit."""
        shares = self._normalised(shares)
        order = sinr_model.strongest_first(self._steady, shares)
        return self._search([(shares, self._search([(shares, order)], False, moves_shares=False).order)], False)

    def in_sublayers(self, uncut: Timetable, gaussian_shares: np.ndarray) -> Iterator[Candidate]:
        """Yield as many attempts as can be afforded. `uncut` is the timetable before its layers were cut."""
        entries = self._model.tasks["end"] - self._model.tasks["first"]
        for attempt in range(np.clip(int(_CLIMBING_EFFORT / (entries @ entries)), 1, _MOST_CLIMBS)):
            if best := sublayers.climb(self._model, uncut, gaussian_shares + _SEED_SHARE, attempt):
                yield self._candidate(best.shares, best.order, iterative=False)

    def polished(self, sic: Candidate) -> Candidate:
        """Search again, and longer, from the best candidate so far."""
        return self._search([(sic.shares, sic.order)], iterative=False, effort=_POLISH_EFFORT)

    def for_iteration(self, sic: Candidate) -> Candidate:
        return self._search([(sic.shares, sic.order)], iterative=True)

    def _search(
        self, starts: list[tuple[np.ndarray, np.ndarray]], iterative: bool, effort: int = 1, moves_shares: bool = True
    ) -> Candidate:
        """Anneal from each start's shares and order, in ever longer runs, until two runs agree on the best rate."""
        sizes, found = self._sizes if moves_shares else np.ones(0, int), list[tuple[float, sinr_model.State]]()
        for share in (1,) if self._is_rugged else (*_SHORT_RUNS, 1):
            moves = round(share * effort * self._rates.moves(iterative))
            for shares, order in starts * (2 if len(starts) == 1 and not found and share < 1 else 1):
                found.append(annealing.anneal(self._rough, sizes, shares, order, iterative, moves, len(found)))
            found.sort(key=lambda run: -run[0])
            if len(found) > 1 and found[1][0] >= (1 - _AGREEMENT) * found[0][0]:
                break
        return self._candidate(found[0][1].shares, found[0][1].order, iterative)

    def _candidate(self, shares: np.ndarray, order: np.ndarray, iterative: bool) -> Candidate:
        value, best = annealing.anneal(self._model, self._sizes, shares, order, iterative, moves=0)
        sinr_model.coded_rate(self._model, best)
        is_tight = (best.entry_sinr > 0) & (best.entry_sinr < _TIGHT * best.sinr[self._model.kind])
        tight = max(int(is_tight[decoded].sum()) for decoded in sinr_model.decoded_entries(self._model))
        return Candidate(self, value, best.shares, best.order, iterative, max(tight, 1))

    def _normalised(self, shares: np.ndarray) -> np.ndarray:
        """Make each split sum to 1, and shares that are rounding error 0."""
        shares = np.where(shares > 1e-12, shares, 0)
        return shares / np.repeat(np.add.reduceat(shares, np.cumsum(self._sizes) - self._sizes), self._sizes)

    def fix_rates(self, candidate: Candidate, margins_db: np.ndarray | float = 0.0) -> Design:
        """Give each kind the best format that is `margins_db` short of its SINR. One too weak for any is not sent."""
        table, kinds = self._rates.formats.table(candidate.tight), np.arange(len(self._model.kind_share))
        # A share for each kind, so that one kind of a common split can fall silent.
        model = self._model._replace(kind_share=kinds, **sinr_model.mcs_table_fields(table))
        state = sinr_model.new_state(model, candidate.shares[self._model.kind_share], candidate.order)
        model, margins_db = self._rates.with_removal(model, state.shares), np.broadcast_to(margins_db, len(kinds))
        discount = 10 ** (-margins_db[model.kind] / 10)

        def indices_after(iterative: bool) -> np.ndarray:
            for task in range(len(model.tasks)):
                sinr_model.runner(sinr_model.is_faded(model), iterative)(model, state, task)
            state.entry_sinr[:] *= discount
            sinr_model.coded_rate(model, state)
            return state.mcs_indices.copy()

        while True:
            indices = indices_after(False)
            sic_sinrs = self._rates.sinrs(model, state, margins_db)
            if candidate.iterative:
                for _ in range(_AVERAGED_PASSES):  # passes fall on alternate sides of the fixed point, so average them
                    indices = state.mcs_indices[:] = (indices + indices_after(True) + 1) // 2
                # Then only downwards, until every rate is one that the others' rates allow.
                while ((supported := indices_after(True)) < indices).any():
                    indices = state.mcs_indices[:] = np.minimum(indices, supported)
            chosen = self._rates.choose(model, state, indices, margins_db, candidate.tight)
            too_weak = [kind for kind, index in enumerate(chosen) if state.shares[kind] > 0 and not index]
            if not too_weak:
                break
            # One at a time, since its silence may lift the others; but a third at once of a stream for each cell.
            state.shares[too_weak[: 1 if self._needs.channel.topology.is_symmetric else len(too_weak) // 3 + 1]] = 0
        layers, colours = layers_of(state.shares, chosen), self.timetable.kinds[-1].colour + 1
        orders = tuple(tuple((candidate.order[x] - x.start).tolist()) for x in sinr_model.decoded_entries(model))
        rates = self._rates.formats.rates_of(layers, sic_sinrs)
        return Design(colours, layers, orders, candidate.iterative, **rates._asdict(), parts=self._parts)
