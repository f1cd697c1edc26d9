"""Link design's view of a complex channel: the search runs on few draws of the fades, and the rates on many."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from linksim.channel.fading import Fading
from linksim.design import annealing, effective_channel, sinr_model
from linksim.design.error_budget import outage_budget
from linksim.design.mcs_tables import McsChoice, measured_formats
from linksim.design.real_rates import RealRates
from linksim.design.requirements import Requirements
from linksim.design.sinr_model import Model, State, all_decoded
from linksim.kernels.complex_lanes import padded
from linksim.modulation.information import BINS, bins, effective_sinr_db, information
from linksim.modulation.shaping import Composition
from linksim.schemes.timetable import Timetable
from linksim.theory.outage import independent_fades, outage_rate

# These trade design time against goodput. To set one again, change it and run the check `fading` of
# experiments/validation/channels.py.
_MULTIPLICATIONS = 1e9  # the most for one annealing run, over all its draws
_MOVES_A_FREEDOM = 400
_SEARCH_DRAWS = 32, 512  # the least and the most
_RATE_DRAWS, _MULTIPLICATIONS_A_PASS = (256, 4096), 3e7
_DRAWS_IN_OUTAGE, _MOST_ENTRIES = 200, 2**22  # the draws that see the tail; the entries of all their covariances


class ComplexRates(RealRates):
    """It starts from the model at the mean gains, and adds those on draws of the fades."""

    is_exact = False  # the search does not see what a modulation loses in good fades

    def __init__(self, timetable: Timetable, needs: Requirements, fading: Fading) -> None:
        super().__init__(timetable, needs)
        self._fades = independent_fades(fading, fading.within(needs.symbols // timetable.time_slots // 2))
        self._risk = outage_budget(timetable, needs.target_bler)
        noise, margin = self.steady.signals.noise, -special.ndtri(self._risk) / self._fades**0.5

        def model(draws: float) -> Model:
            count = padded(int(draws) if fading.model.scattered else 1)
            signals = effective_channel.in_fading(timetable, needs.channel, self._power, noise, count, margin)
            return sinr_model.with_fading(self.steady, signals, fading.antennas)

        self.fine = model(1)
        cost, tasks = annealing.cost_of_a_move(self.fine, False), self.fine.tasks
        self.rough = model(
            np.clip(_MULTIPLICATIONS / (cost * max(_MOVES_A_FREEDOM * self._freedom, 1)), *_SEARCH_DRAWS)
        )
        draws = np.clip(_MULTIPLICATIONS_A_PASS / cost / len(tasks) ** 0.5, *_RATE_DRAWS)
        room = _MOST_ENTRIES / max(tasks["signals"].max() ** 2, len(self.fine.kind) * fading.antennas)
        self.fine = model(max(draws, min(_DRAWS_IN_OUTAGE / self._risk / self._fades**2, room)))

    def moves(self, iterative: bool) -> int:
        affordable = _MULTIPLICATIONS / annealing.cost_of_a_move(self.fine, iterative) / len(self.rough.signals.gain)
        return int(min(_MOVES_A_FREEDOM * self._freedom, affordable))

    def sinrs(self, model: Model, state: State, margins_db: np.ndarray) -> Sequence[np.ndarray]:
        sinrs, kinds = model.signals.sinrs[all_decoded(model)], model.kind[all_decoded(model)]
        worst_first = np.lexsort([np.log2(1 + sinrs).mean(axis=1, dtype=float), kinds])
        return list(sinrs[worst_first[np.unique(kinds[worst_first], return_index=True)[1]]])

    def choose(
        self, model: Model, state: State, indices: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> Sequence[McsChoice | None]:
        """Choose by the SINR's distribution, for each constellation apart: they gain unequally from a good fade."""
        # Iteration may count on a stream being slower than its SINR allows.
        next_db = np.append(self.table(tight).sinr_db, np.inf)[indices + 1]
        margins_db = margins_db + np.maximum(10 * np.log10(state.sinr + 1e-30) - next_db, 0)
        places = bins(model.signals.sinrs[all_decoded(model)])
        shares = np.array([np.bincount(row, minlength=BINS) for row in places]) / places.shape[1]
        best: list[McsChoice | None] = [None] * len(indices)
        best_rates = np.zeros(len(indices))
        ceilings = np.log2(1 + np.array(self.sinrs(model, state, margins_db))).mean(axis=1) / 2 * (state.shares > 0)
        for bits, counts in self._constellations():
            table = self.table(tight, (bits,), counts)
            if counts and not ((best_rates < table.rate[-1]) & (table.rate[0] < ceilings)).any():
                continue
            carried = information(bits, counts)
            mean_db, outage_db = (
                _lowest_of_each_kind(model, effective_sinr_db(each, bits, counts))
                for each in (shares @ carried, outage_rate(shares, carried, self._fades, self._risk))
            )
            # The luck of the fades and that of the noise are independent. In fast fading, a block sees its own fades.
            blocks = np.array([format.blocks for format in table.formats])
            fading_db = np.outer(
                mean_db - outage_db, np.maximum(2 * self._fades * blocks / self.data_symbols, 1) ** 0.5
            )
            needed_db = table.middle_db + np.hypot(table.sinr_db - table.middle_db, fading_db)
            rates = np.where(needed_db <= (mean_db - margins_db)[:, None], table.rate, 0)
            for kind, index in enumerate(rates.argmax(axis=1)):
                if rates[kind, index] > best_rates[kind]:
                    best[kind], best_rates[kind] = (table, index), rates[kind, index]
        return best

    def _constellations(self) -> list[tuple[int, Composition]]:
        """Return the uniform ones, then the shaped from the fastest down, so that most of those need no look."""
        needs = self._needs
        found = [
            (bits, x) for bits in needs.modulations for x in measured_formats(needs.family, self.data_symbols, bits)
        ]
        return [x for x in found if not x[1]] + [x for x in found[::-1] if x[1]]


def _lowest_of_each_kind(model: Model, values: np.ndarray) -> np.ndarray:
    """Reduce a value for each decoding of a stream to the lowest of each kind."""
    lowest = np.full(len(model.kind_share), np.inf)
    np.minimum.at(lowest, model.kind[all_decoded(model)], values)
    return lowest
