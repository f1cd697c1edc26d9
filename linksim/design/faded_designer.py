"""Link design in fading: it searches on few draws of the channel, and fixes the rates on many."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from linksim.channel.fading import padded
from linksim.design import hearing, sinr_model
from linksim.design.designer import Candidate, Designer, Requirements, best_of
from linksim.design.error_budget import outage_budget
from linksim.design.sinr_model import Model, State, all_decoded
from linksim.design.thresholds import Ladder, Rung, measured_formats
from linksim.modulation.information import BINS, bins, information, steady_db
from linksim.modulation.shaping import Composition
from linksim.schemes.timetable import Timetable
from linksim.theory.outage import assured, independent_fades

# These trade design time against goodput. To set one again, change it and run the check `fading` of
# experiments/validation/channels.py.
_MULTIPLICATIONS = 1e9  # the most for one annealing run, over all its draws
_MOVES_A_FREEDOM = 400
_SHARE_FACTORS = 0, 0.5, 2, 0.7, 1.4, 0, 0.7, 1.4, 0.85, 1.2
_SEARCH_DRAWS = 32, 512  # the least and the most
_RATE_DRAWS, _MULTIPLICATIONS_A_PASS = (256, 4096), 3e7
_DRAWS_IN_OUTAGE, _MOST_ENTRIES = 200, 2**22  # the draws that see the tail; the entries of all their covariances


class FadedDesigner(Designer):
    def __init__(self, timetable: Timetable, needs: Requirements) -> None:
        super().__init__(timetable, needs)
        fading = needs.channel.fading
        assert fading
        self._fades = independent_fades(fading, fading.within(needs.symbols // timetable.time_slots // 2))
        self._risk = outage_budget(timetable, needs.target_bler)

        def model(draws: float) -> Model:
            count, caution = (
                padded(int(draws) if fading.scattered else 1),
                -special.ndtri(self._risk) / self._fades**0.5,
            )
            signals = hearing.faded(timetable, needs.channel, self._power, self._steady.signals.noise, count, caution)
            return sinr_model.with_fading(self._steady, signals, fading.antennas)

        self._model = model(1)
        wanted = self._cost(False) * max(_MOVES_A_FREEDOM * self._freedom, 1)
        self._rough = model(np.clip(_MULTIPLICATIONS / wanted, *_SEARCH_DRAWS))
        draws = np.clip(_MULTIPLICATIONS_A_PASS / self._cost(False) / len(self._model.tasks) ** 0.5, *_RATE_DRAWS)
        room = _MOST_ENTRIES / max(self._model.tasks["signals"].max() ** 2, len(self._model.kind) * fading.antennas)
        self._model = model(max(draws, min(_DRAWS_IN_OUTAGE / self._risk / self._fades**2, room)))

    def for_sic(self, gaussian_shares: np.ndarray) -> Candidate:
        """The search does not see what a modulation loses in good fades, so the shares are tuned on the real rates."""
        best = super().for_sic(gaussian_shares)
        if any(len(task.decodes) > 1 for task in self.timetable.typical_tasks):
            return best  # too dear, and an order has to fit the shares
        best = dataclasses.replace(best, value=self.fix_rates(best).rate)
        layers = np.flatnonzero(np.repeat(self._sizes > 1, self._sizes))
        for factor, layer in itertools.product(_SHARE_FACTORS, layers):
            shares = best.shares * np.where(np.arange(len(best.shares)) == layer, factor, 1)
            if 0 < best.shares[layer] < 1:
                trial = dataclasses.replace(best, shares=self._normalised(shares))
                best = best_of([best, dataclasses.replace(trial, value=self.fix_rates(trial).rate)])
        return best

    def _moves(self, iterative: bool) -> int:
        affordable = _MULTIPLICATIONS / self._cost(iterative) / len(self._rough.signals.gain)
        return int(min(_MOVES_A_FREEDOM * self._freedom, affordable))

    def _sinrs(self, model: Model, state: State, margins_db: np.ndarray) -> Sequence[np.ndarray]:
        sinrs, kinds = model.signals.sinrs[all_decoded(model)], model.kind[all_decoded(model)]
        worst_first = np.lexsort([np.log2(1 + sinrs).mean(axis=1, dtype=float), kinds])
        return list(sinrs[worst_first[np.unique(kinds[worst_first], return_index=True)[1]]])

    def _choose(
        self, model: Model, state: State, ladder: Ladder, rungs: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> Sequence[Rung | None]:
        """From the distribution of the SINR, for each constellation apart: they gain unequally from a good fade."""
        # Iteration may count on a stream being slower than its SINR allows.
        next_db = np.append(ladder.sinr_db, np.inf)[rungs + 1]
        margins_db = margins_db + np.maximum(10 * np.log10(state.sinr + 1e-30) - next_db, 0)
        places = bins(model.signals.sinrs[all_decoded(model)])
        shares = np.array([np.bincount(row, minlength=BINS) for row in places]) / places.shape[1]
        best: list[Rung | None] = [None] * len(rungs)
        best_rates = np.zeros(len(rungs))
        ceilings = np.log2(1 + np.array(self._sinrs(model, state, margins_db))).mean(axis=1) / 2 * (state.shares > 0)
        for bits, counts in self._constellations():
            ladder = self._ladder(tight, (bits,), counts)
            if counts and not ((best_rates < ladder.rate[-1]) & (ladder.rate[0] < ceilings)).any():
                continue
            carried = information(bits, counts)
            mean_db, assured_db = (
                _lowest_of_each_kind(model, steady_db(each, bits, counts))
                for each in (shares @ carried, assured(shares, carried, self._fades, self._risk))
            )
            # The luck of the fades and that of the noise are independent. In fast fading, a block sees its own fades.
            blocks = np.array([format.blocks for format in ladder.formats])
            fading_db = np.outer(mean_db - assured_db, np.maximum(2 * self._fades * blocks / self._symbols, 1) ** 0.5)
            needed_db = ladder.middle_db + np.hypot(ladder.sinr_db - ladder.middle_db, fading_db)
            rates = np.where(needed_db <= (mean_db - margins_db)[:, None], ladder.rate, 0)
            for kind, rung in enumerate(rates.argmax(axis=1)):
                if rates[kind, rung] > best_rates[kind]:
                    best[kind], best_rates[kind] = (ladder, rung), rates[kind, rung]
        return best

    def _constellations(self) -> list[tuple[int, Composition]]:
        """The uniform ones, then the shaped from the fastest down, so that most of those need no look."""
        needs = self._needs
        found = [(bits, x) for bits in needs.modulations for x in measured_formats(needs.family, self._symbols, bits)]
        return [x for x in found if not x[1]] + [x for x in found[::-1] if x[1]]


def _lowest_of_each_kind(model: Model, values: np.ndarray) -> np.ndarray:
    """Of a value for each decoded entry."""
    lowest = np.full(len(model.kind_share), np.inf)
    np.minimum.at(lowest, model.kind[all_decoded(model)], values)
    return lowest
