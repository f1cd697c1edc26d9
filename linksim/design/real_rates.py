"""Link design's view of the real, static channel, on which a stream has one SINR."""

import numpy as np

from linksim.design import annealing, effective_channel, sinr_model
from linksim.design.formats import Formats
from linksim.design.mcs_tables import McsChoice
from linksim.design.requirements import Requirements
from linksim.design.sinr_model import Model, State
from linksim.schemes.timetable import Timetable
from linksim.theory.compression import Compression
from linksim.theory.ensemble import Ensemble

# These trade design time against goodput. To set one again, change it and run `experiments/fit_design.py grid`.
_MULTIPLICATIONS = 2e8  # the most for one annealing run
_MOVES_A_FREEDOM = 3000  # and the most moves for each share or place in an order that is free


class RealRates:
    """It gives the designer its models of the SINR, and turns their SINRs into formats."""

    is_exact = True  # whether the search sees the rates that will be chosen

    def __init__(self, timetable: Timetable, needs: Requirements) -> None:
        self._timetable, self._needs = timetable, needs
        self.formats = Formats(timetable, needs)
        self._ensemble = Ensemble(timetable, needs.conditions(timetable.time_slots))
        self._compression = Compression(timetable, self._ensemble)
        self._compression.adapt(None)
        signals = effective_channel.at_mean_gains(timetable, self._ensemble)
        expected_tight = len(timetable.kinds) // len(timetable.typical_tasks) + 1
        # The models at the mean gains, for the search, and for the rates.
        self.steady = self.rough = self.fine = sinr_model.build_model(
            timetable, signals, self.formats.table(expected_tight)
        )

    def with_removal(self, model: Model, shares: np.ndarray) -> Model:
        """Return the model with the fronthaul noise that is left at these shares of the kinds.

        The search goes by the noise with nothing removed, which does not depend on the split.
        """
        if not self._needs.fronthaul.rate or self._timetable.phases == 1:
            return model
        self._compression.adapt(shares[[source.kind for source in self._timetable.streams]])
        noise = effective_channel.noise_of(self._timetable, self._ensemble, self._needs.channel.antennas)
        return model._replace(signals=model.signals._replace(noise=noise))

    def moves(self, iterative: bool) -> int:
        """Return as many annealing moves as the search has use for, or as it can afford."""
        affordable = _MULTIPLICATIONS / annealing.cost_of_a_move(self.fine, iterative)
        return int(min(_MOVES_A_FREEDOM * self._freedom, affordable))

    @property
    def _freedom(self) -> int:
        """The power shares and the places in decoding orders that the search can change."""
        tasks, sizes = self.fine.tasks, np.array(self._timetable.split_sizes)
        return int((sizes - 1).sum() + (tasks["first_noise"] - tasks["first"] - 1).sum())

    def sinrs(self, model: Model, state: State, margins_db: np.ndarray) -> list[np.ndarray]:
        """Return each kind's SINRs at its worst receiver, with the margins given back. Here there is one."""
        return list((state.sinr * 10 ** (margins_db / 10))[:, None])

    def choose(
        self, model: Model, state: State, indices: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> list[McsChoice | None]:
        """Return each kind's format, or None if it is too weak. `indices` are the model's choice from `table`."""
        return [(self.formats.table(tight), index) if index >= 0 else None for index in indices]
