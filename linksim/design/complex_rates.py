"""Link design's view of a complex channel: the search runs on few draws of the fades, and the rates on many."""

import numpy as np

from linksim.channel.fading import Fading
from linksim.design import annealing, effective_channel, sinr_model
from linksim.design.mcs_tables import McsChoice
from linksim.design.real_rates import RealRates
from linksim.design.requirements import Requirements
from linksim.design.sinr_model import Model, State, all_decoded
from linksim.kernels.complex_lanes import padded
from linksim.schemes.timetable import Timetable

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

        def model(draws: float) -> Model:
            count = padded(int(draws) if fading.model.scattered else 1)
            signals = effective_channel.in_fading(timetable, self._ensemble, count, self.formats.fade_margin)
            return sinr_model.with_fading(self.steady, signals, fading.antennas)

        self.fine = model(1)
        cost, tasks = annealing.cost_of_a_move(self.fine, False), self.fine.tasks
        self.rough = model(
            np.clip(_MULTIPLICATIONS / (cost * max(_MOVES_A_FREEDOM * self._freedom, 1)), *_SEARCH_DRAWS)
        )
        draws = np.clip(_MULTIPLICATIONS_A_PASS / cost / len(tasks) ** 0.5, *_RATE_DRAWS)
        room = _MOST_ENTRIES / max(tasks["signals"].max() ** 2, len(self.fine.kind) * fading.antennas)
        self.fine = model(max(draws, min(_DRAWS_IN_OUTAGE / self.formats.risk / self.formats.fades**2, room)))

    def moves(self, iterative: bool) -> int:
        affordable = _MULTIPLICATIONS / annealing.cost_of_a_move(self.fine, iterative) / len(self.rough.signals.gain)
        return int(min(_MOVES_A_FREEDOM * self._freedom, affordable))

    def sinrs(self, model: Model, state: State, margins_db: np.ndarray) -> list[np.ndarray]:
        sinrs, kinds = model.signals.sinrs[all_decoded(model)], model.kind[all_decoded(model)]
        worst_first = np.lexsort([np.log2(1 + sinrs).mean(axis=1, dtype=float), kinds])
        return list(sinrs[worst_first[np.unique(kinds[worst_first], return_index=True)[1]]])

    def choose(
        self, model: Model, state: State, indices: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> list[McsChoice | None]:
        # Iteration may count on a stream being slower than its SINR allows.
        next_db = np.append(self.formats.table(tight).sinr_db, np.inf)[indices + 1]
        margins_db = margins_db + np.maximum(10 * np.log10(state.sinr + 1e-30) - next_db, 0)
        decoded = all_decoded(model)
        return self.formats.in_fading(
            model.signals.sinrs[decoded], model.kind[decoded], state.shares > 0, margins_db, tight
        )
