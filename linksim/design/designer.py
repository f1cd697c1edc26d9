"""The powers, orders, modulations and rates with which, in the SINR model, every receiver of a layer decodes it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.channel.description import Channel
from linksim.channel.quantiser import quantiser
from linksim.design import annealing, hearing, sinr_model, sublayers, thresholds
from linksim.design.error_budget import error_budget
from linksim.design.sinr_model import Model, State
from linksim.design.thresholds import Ladder, Rung
from linksim.modulation.information import carried
from linksim.modulation.shaping import Composition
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
_CLIMBING_EFFORT, _MOST_CLIMBS = 2e5, 8  # the first over the pairs of entries in each task


@dataclass(frozen=True)
class Requirements:
    """What a design is made for."""

    channel: Channel
    snr_db: float
    symbols: int
    modulations: tuple[int, ...]  # bits per symbol
    target_bler: float
    fronthaul_bits: int | None
    family: str = "nr"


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
        """In a frame, per cell."""
        table = self.designer.timetable
        kinds = (table.kinds[table.streams[stream].kind] for task in table.tasks for stream in task.decodes)
        return sum(self.shares[kind.share] > 0 for kind in kinds) / table.array.cells


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.value)


class Designer:
    """For the real, static channel. `FadedDesigner` changes the model and how formats are chosen."""

    def __init__(self, timetable: Timetable, needs: Requirements, parts: int = 1) -> None:
        """`parts` says into how many the timetable has cut each layer of the user's plan."""
        self.timetable, self._needs, self._parts = timetable, needs, parts
        noise_share = quantiser(needs.fronthaul_bits).noise_share if needs.fronthaul_bits else 0.0
        self._power, self._sizes = 10 ** (needs.snr_db / 10), np.array(timetable.split_sizes)
        self._symbols = needs.channel.data_symbols(needs.symbols // timetable.time_slots)
        signals = hearing.steady(timetable, needs.channel.gains(timetable.array), self._power, noise_share)
        expected_tight = len(timetable.kinds) // len(timetable.typical_tasks) + 1
        # At the mean gains, for the search, and for the rates.
        self._steady = self._rough = self._model = sinr_model.build_model(
            timetable, signals, self._ladder(expected_tight)
        )

    def _ladder(self, tight: int, modulations: tuple[int, ...] = (), only: Composition | None = None) -> Ladder:
        needs = self._needs
        budget = error_budget(self.timetable, needs.target_bler, tight, needs.family == "long")
        return thresholds.ladder(self._symbols, modulations or needs.modulations, *budget, needs.family, only)

    def for_sic(self, gaussian_shares: np.ndarray) -> Candidate:
        """Starts from the split that is best in theory, from the last layer alone, and from an even split."""
        last = np.zeros(len(gaussian_shares))
        last[np.cumsum(self._sizes) - 1] = 1
        starts = np.unique([self._normalised(shares) for shares in (gaussian_shares, last, np.ones(len(last)))], axis=0)
        return best_of(
            self._anneal(shares, sinr_model.strongest_first(self._steady, shares), False) for shares in starts
        )

    def in_common_order(self, gaussian_shares: np.ndarray) -> Candidate:
        """Starts with all receivers taking the colours in one order: no stream is first here and last there."""
        order = sinr_model.common_order(self._model, self._model.kind_share)
        starts = (gaussian_shares, gaussian_shares + _SEED_SHARE)
        return best_of(self._anneal(self._normalised(shares), order, False) for shares in starts)

    def at_split(self, shares: np.ndarray) -> Candidate:
        """Orders first: with a rate for each stream, a good split would be given up before they fit it."""
        shares = self._normalised(shares)
        order = sinr_model.strongest_first(self._steady, shares)
        _, best = annealing.anneal(self._rough, np.ones(0, int), shares, order, False, self._moves(False))
        return self._anneal(shares, best.order, iterative=False)

    def in_sublayers(self, uncut: Timetable, gaussian_shares: np.ndarray) -> Iterator[Candidate]:
        """As many attempts as it can afford. `uncut` is the timetable before its layers were cut."""
        entries = self._model.tasks["end"] - self._model.tasks["first"]
        for attempt in range(np.clip(int(_CLIMBING_EFFORT / (entries @ entries)), 1, _MOST_CLIMBS)):
            if best := sublayers.climb(self._model, uncut, gaussian_shares + _SEED_SHARE, attempt):
                yield self._anneal(best.shares, best.order, iterative=False, effort=0)

    def polished(self, sic: Candidate) -> Candidate:
        """A second, longer search from the best candidate so far."""
        return self._anneal(sic.shares, sic.order, iterative=False, effort=_POLISH_EFFORT)

    def for_iteration(self, sic: Candidate) -> Candidate:
        return self._anneal(sic.shares, sic.order, iterative=True)

    def _moves(self, iterative: bool) -> int:
        """As many as the search has use for, or as it can afford."""
        return int(min(_MOVES_A_FREEDOM * self._freedom, _MULTIPLICATIONS / self._cost(iterative)))

    @property
    def _freedom(self) -> int:
        tasks = self._model.tasks
        return int((self._sizes - 1).sum() + (tasks["first_noise"] - tasks["first"] - 1).sum())

    def _cost(self, iterative: bool) -> float:
        """Of a move's rank-one updates."""
        tasks = self._model.tasks
        decoded, entries = tasks["first_noise"] - tasks["first"], tasks["end"] - tasks["first"]
        if iterative:  # every task again: its SIC pass, the first sweeps, and a sweep after each stream
            soft_updates = decoded * (decoded + 2 * sinr_model.FIRST_SWEEPS) / 2
            updates = annealing.ITERATIVE_PASSES * (entries + soft_updates)
        else:  # every task after a change of power, but only one after a change of order
            updates = entries / len(tasks) ** 0.5
        return float(updates @ (tasks["signals"] ** 2 + _UPDATE_OVERHEAD))

    def _anneal(self, shares: np.ndarray, order: np.ndarray, iterative: bool, effort: int = 1) -> Candidate:
        moves = effort * self._moves(iterative)
        value, best = annealing.anneal(self._rough, self._sizes, shares, order, iterative, moves)
        if self._rough is not self._model:
            value, best = annealing.anneal(self._model, self._sizes, best.shares, best.order, iterative, moves=0)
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
        margins_db = np.broadcast_to(margins_db, len(kinds))
        discount = 10 ** (-margins_db[model.kind] / 10)

        def rungs_after(iterative: bool) -> np.ndarray:
            for task in range(len(model.tasks)):
                sinr_model.runner(sinr_model.is_faded(model), iterative)(model, state, task)
            state.entry_sinr[:] *= discount
            sinr_model.coded_rate(model, state)
            return state.rungs.copy()

        while True:
            rungs = rungs_after(False)
            sic_sinrs = self._sinrs(model, state, margins_db)
            if candidate.iterative:
                for _ in range(_AVERAGED_PASSES):  # passes fall on alternate sides of the fixed point, so average them
                    rungs = state.rungs[:] = (rungs + rungs_after(True) + 1) // 2
                # Then only downwards, until every rate is one that the others' rates allow.
                while ((supported := rungs_after(True)) < rungs).any():
                    rungs = state.rungs[:] = np.minimum(rungs, supported)
            chosen = self._choose(model, state, ladder, rungs, margins_db, candidate.tight)
            too_weak = [kind for kind, rung in enumerate(chosen) if state.shares[kind] > 0 and not rung]
            if not too_weak:
                break
            # One at a time, since its silence may lift the others; but a third at once of a stream for each cell.
            state.shares[too_weak[: 1 if self._needs.channel.is_symmetric else len(too_weak) // 3 + 1]] = 0
        layers = tuple(
            _layer(float(share), *rung) if rung and share > 0 else None
            for share, rung in zip(state.shares, chosen, strict=True)
        )
        orders = tuple(tuple((candidate.order[x] - x.start).tolist()) for x in sinr_model.decoded_entries(model))
        rate = float(model.kind_weight @ [layer.format.rate if layer else 0 for layer in layers])
        in_use = self._symbols / (self._needs.symbols // self.timetable.time_slots)  # pilots take the rest
        colours = self.timetable.kinds[-1].colour + 1
        sic_rate, pam_rate = (in_use * model.kind_weight @ list(map(_ideal_rates, layers, sic_sinrs))).tolist()
        return Design(colours, layers, orders, candidate.iterative, sic_rate, rate * in_use, pam_rate, self._parts)

    def _sinrs(self, model: Model, state: State, margins_db: np.ndarray) -> Sequence[np.ndarray]:
        """Each kind's SINRs at its worst receiver, with the margins given back. Without fading there is one."""
        return list((state.sinr * 10 ** (margins_db / 10))[:, None])

    def _choose(
        self, model: Model, state: State, ladder: Ladder, rungs: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> Sequence[Rung | None]:
        return [(ladder, rung) if rung >= 0 else None for rung in rungs]


def _ideal_rates(layer: LayerDesign | None, sinrs: np.ndarray) -> tuple[float, float]:
    """With Gaussian symbols, and with the layer's own."""
    if not layer:
        return 0.0, 0.0
    return np.log2(1 + sinrs).mean(dtype=float) / 2, carried(
        sinrs, layer.format.bits_per_symbol, layer.format.composition
    )


def _layer(share: float, ladder: Ladder, rung: int) -> LayerDesign:
    return LayerDesign(share, ladder.formats[rung], float(ladder.sinr_db[rung]), float(ladder.middle_db[rung]))
