"""Chooses the format of each kind of stream from its SINRs, so that the network keeps its target BLER."""

from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.design import mcs_tables
from linksim.design.error_budget import error_budget, outage_budget
from linksim.design.mcs_tables import McsChoice, McsTable, measured_formats
from linksim.design.requirements import Requirements
from linksim.modulation.information import BINS, bins, carried, effective_sinr_db, information
from linksim.modulation.shaping import Composition
from linksim.network.design import LayerDesign
from linksim.schemes.timetable import Timetable
from linksim.theory.outage import independent_fades, outage_rate

_MANY_FADES = 16  # from here on, a third of the outage costs about 1% of the rate


class Rates(NamedTuple):
    rate: float
    sic_rate: float
    pam_rate: float


class Formats:
    def __init__(self, timetable: Timetable, needs: Requirements) -> None:
        self._timetable, self._needs, symbols = timetable, needs, needs.symbols // timetable.time_slots
        self.data_symbols = needs.channel.data_symbols(symbols)
        self.data_share, self.fades = self.data_symbols / symbols, np.inf  # pilots take the rest
        if needs.adapts:
            self.fades = self.data_symbols / 2
        elif fading := needs.channel.fading:
            self.fades = independent_fades(fading, fading.within(symbols // 2))
        with_safety = needs.channel.topology.by_user and self.fades >= _MANY_FADES
        self.risk = outage_budget(timetable, needs.target_bler, with_safety)
        self.fade_margin = -special.ndtri(self.risk) / self.fades**0.5  # in standard deviations of a fade's information

    def table(self, tight: int, modulations: tuple[int, ...] = (), only: Composition | None = None) -> McsTable:
        """Return the MCS table that keeps the target BLER if a task decodes `tight` streams with no SINR to spare."""
        needs = self._needs
        budget = error_budget(self._timetable, needs.target_bler, tight, needs.family.is_near_capacity)
        return mcs_tables.mcs_table(needs.family, self.data_symbols, modulations or needs.modulations, *budget, only)

    def in_fading(
        self, sinrs: np.ndarray, kinds: np.ndarray, is_sent: np.ndarray, margins_db: np.ndarray, tight: int
    ) -> list[McsChoice | None]:
        """Choose by the SINR's distribution, for each constellation apart: they gain unequally from a good fade.

        `sinrs` is float32, with a row of draws for each decoding of a stream, and `kinds` has that stream's kind.
        """

        def lowest_of_each_kind(values: np.ndarray) -> np.ndarray:
            np.minimum.at(lowest := np.full(len(is_sent), np.inf), kinds, values)
            return lowest

        shares = np.array([np.bincount(row, minlength=BINS) for row in bins(sinrs)]) / sinrs.shape[1]
        best: list[McsChoice | None] = [None] * len(is_sent)
        best_rates, ceilings = (
            np.zeros(len(is_sent)),
            lowest_of_each_kind(np.log2(1 + sinrs).mean(axis=1) / 2) * is_sent,
        )
        for bits, counts in self._constellations():
            table = self.table(tight, (bits,), counts)
            if counts and not ((best_rates < table.rate[-1]) & (table.rate[0] < ceilings)).any():
                continue
            values = information(bits, counts)
            mean_db, outage_db = (
                lowest_of_each_kind(effective_sinr_db(each, bits, counts))
                for each in (shares @ values, outage_rate(shares, values, self.fades, self.risk))
            )
            # The luck of the fades and that of the noise are independent. In fast fading, a block sees its own fades.
            blocks = np.array([format.blocks for format in table.formats])
            fading_db = np.outer(mean_db - outage_db, np.maximum(2 * self.fades * blocks / self.data_symbols, 1) ** 0.5)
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

    def rates_of(self, layers: tuple[LayerDesign | None, ...], sinrs: list[np.ndarray]) -> Rates:
        """Return a design's rate, and those of ideal codes over its SINRs with Gaussian symbols and with its own."""
        each = np.zeros((len(layers), 3))
        for row, layer, own in zip(each, layers, sinrs, strict=True):
            if layer:
                pam = carried(own, layer.format.bits_per_symbol, layer.format.composition)
                row[:] = layer.format.rate, np.log2(1 + own).mean(dtype=float) / 2, pam
        return Rates(*(self._timetable.kind_weights @ each * self.data_share).tolist())


def layers_of(shares: np.ndarray, chosen: list[McsChoice | None]) -> tuple[LayerDesign | None, ...]:
    def layer(share: float, table: McsTable, index: int) -> LayerDesign:
        return LayerDesign(share, table.formats[index], float(table.sinr_db[index]), float(table.middle_db[index]))

    return tuple(layer(float(share), *x) if x and share > 0 else None for share, x in zip(shares, chosen, strict=True))
