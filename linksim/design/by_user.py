"""Link design where each user has a power and a split of its own.

There are too many powers for annealing. So they climb as in theory, but with each task's order of SIC fixed and with
the rates that real codes carry, and the orders follow greedily.
"""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linksim.design.formats import Formats, layers_of
from linksim.design.mcs_tables import McsChoice
from linksim.design.requirements import Requirements
from linksim.network.design import Design
from linksim.schemes.plan import SIC
from linksim.schemes.timetable import Timetable
from linksim.theory.by_user import UserProblem
from linksim.theory.constraints import Constraints
from linksim.theory.local_rates import LocalSums
from linksim.theory.programme import MAX_MIN
from linksim.theory.split_search import ROUGH_TOLERANCE, SplitSearch
from linksim.theory.step_rates import InOrder, JointChannel

_RATE_DRAWS = 2**23, 256, 4096  # the gains of all draws together, then the least and the most draws
_KNOT_SPACING = 0.25  # in bit, of the smooth line through the MCS table
_CUT_DEPTHS = 0.5, 0.8  # of the second part of each layer, at the start
_ROUNDS, _FINE_STEPS, _FINAL_STEPS = 2, 8, 4


class Choice(NamedTuple):
    shares: np.ndarray  # of the full power, for each stream
    chains: list[np.ndarray]  # for each task, its order of SIC, backwards


class _Coded:
    """A view whose rates are those of real codes: less a margin for few fades, and along a line through the table."""

    def __init__(
        self, view: Callable[..., Any], margin: float, line: np.ndarray, shares: np.ndarray, draws: Any
    ) -> None:
        self._view, self._line = view(shares, draws), line
        each = self._view.rates(None)
        mean = each.mean(axis=1)
        loss = margin * each.std(axis=1) / np.maximum(mean, 1e-30)
        self._assured, self._slope = mean * np.exp(-loss), np.exp(-loss) * (1 + loss * np.minimum(mean, 1))

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        return np.interp(self._assured, *self._line)[:, None]

    def derivatives(self, subsets: np.ndarray) -> np.ndarray:
        steepness = (np.interp(self._assured + 1e-6, *self._line) - self.rates(subsets)[:, 0]) / 1e-6
        return (steepness * self._slope)[:, None] * self._view.derivatives(subsets)


class UserDesigner:
    def __init__(self, timetable: Timetable, needs: Requirements, parts: int = 1) -> None:
        """`parts` says into how many the timetable has cut each layer of the user's plan."""
        self._parts = parts
        conditions = needs.conditions(timetable.time_slots)
        self.timetable, self._needs, self._formats = timetable, needs, Formats(timetable, needs)
        self._problem, self._tight = UserProblem(timetable, conditions), max(x.chained for x in timetable.tasks)
        self._draws, self._table = self._problem.draws(_RATE_DRAWS, 3), self._formats.table(self._tight)
        self._kinds = np.concatenate([task.decodes for task in timetable.tasks])  # of each decoding
        self._measured: dict[bytes, tuple[np.ndarray, list[Any]]] = {}

    def search(self) -> Choice:
        """Return the best of no split at all, and of climbs from there and from the split that is best in theory."""
        problem, splits = self._problem, self._problem.splits
        if self._parts > 1:
            return max(map(self._from_parts, _CUT_DEPTHS), key=lambda choice: self.value(self.fix_rates(choice)))
        starts = [problem.unsplit] * problem.conditions.has_free_powers
        starts += [problem.rough_optimum()] if problem.has_local_maxima else []
        found = [self._ordered(splits.shares(problem.unsplit)), *map(self._climbed, starts)]
        return max(found, key=lambda choice: self.value(self.fix_rates(choice))) if starts else found[0]

    def value(self, design: Design) -> tuple[float, float]:
        """Return a design's objective, and its mean rate to break a tie."""
        return self._problem.programme.value_of(
            np.array([x.format.rate if x else 0 for x in design.layers])
        ), design.rate

    def _ordered(self, shares: np.ndarray, rates: np.ndarray | None = None) -> Choice:
        """Order each task's streams so that they best reach these rates, by default those of theory.

        A task that shares no stream with another takes the best SINR first, as V-BLAST does.
        """
        problem, chains = self._problem, []
        is_shared = (np.bincount(self._kinds) > 1) & (shares > 0)
        if is_new := rates is None:
            views = problem.region.at(shares, problem.rough) if is_shared.any() else None
            rates = problem.region.tighten(views, ROUGH_TOLERANCE).variables if views else shares
        for geometry in problem.geometries:
            own = geometry.decodes
            wanted = np.where(shares[own] > 0, rates[own] * (not is_new or is_shared[own].any()), -np.inf)
            is_ordered = geometry.task.chained > 1
            joint = JointChannel(geometry, shares, problem.rough)
            chains.append(joint.most_to_spare(wanted) if is_ordered else np.arange(len(own))[::-1])
        return Choice(shares, chains)

    def _views(self, chains: list[np.ndarray]) -> list[Callable[..., Any]]:
        return [
            functools.partial(InOrder, [chain], x) if x.task.combining == SIC else self._problem.without_sic(x, False)
            for x, chain in zip(self._problem.geometries, chains, strict=True)
        ]

    def _with_codes(self, chains: list[np.ndarray]) -> Constraints:
        needed = np.log2(1 + 10 ** (self._table.sinr_db / 10)) / 2
        knots = np.append(np.arange(needed[0], needed[-1], _KNOT_SPACING), needed[-1])
        line = np.array([[0, *knots], [0, *np.interp(knots, needed, self._table.rate)]])
        views = [functools.partial(_Coded, view, self._formats.fade_margin, line) for view in self._views(chains)]
        return self._problem.constraints(views, [False] * len(views))

    def _from_parts(self, depth: float) -> Choice:
        """Start with the first parts of all users before the second, so that no user is first or last as a whole."""
        problem = self._problem
        point, chains = problem.point_with(depth), []
        for geometry, chain in zip(problem.geometries, self._ordered(problem.splits.shares(point)).chains, strict=True):
            chains.append(chain[np.argsort(-(geometry.decodes[chain] % self._parts), kind="stable")])
        return self._climbed(point, chains)

    def _climbed(self, point: np.ndarray, chains: list[np.ndarray] | None = None) -> Choice:
        problem, splits = self._problem, self._problem.splits
        chains = chains or self._ordered(splits.shares(point)).chains
        for _ in range(_ROUNDS if self._tight > 1 else 1):
            problem.compression.adapt(splits.shares(point))
            point = SplitSearch(coded := self._with_codes(chains), splits).roughly(point, problem.rough)[0]
            rates = coded.tighten(coded.at(shares := splits.shares(point), problem.rough), ROUGH_TOLERANCE).variables
            needed = np.interp(rates, [0, *self._table.rate], [0, *np.log2(1 + 10 ** (self._table.sinr_db / 10)) / 2])
            chains = self._ordered(shares, needed).chains
        search = SplitSearch(self._with_codes(chains), splits)
        problem.compression.adapt(splits.shares(point))
        point = search.closely(point, problem.fine, _FINE_STEPS)
        if self._needs.goal.objective == MAX_MIN and problem.conditions.has_free_powers:
            point = search.closely(point, self._draws, _FINAL_STEPS)
        return Choice(splits.shares(point), chains)

    def _measure(self, choice: Choice) -> tuple[np.ndarray, list[Any]]:
        """Return the SINRs of all decodings in each draw, and the sites' weights in tasks that add up estimates."""
        if (key := np.concatenate([choice.shares, *choice.chains]).tobytes()) not in self._measured:
            self._problem.compression.adapt(choice.shares)
            rates, weights = [], []
            for make in self._views(choice.chains):
                rates.append((view := make(choice.shares, self._draws)).rates(None))
                mean = view.weights.mean(axis=0) if isinstance(view, LocalSums) else None
                weights.append(
                    None if mean is None else (mean / np.abs(mean).max(axis=0).clip(1e-300)).round(6).tolist()
                )
            self._measured[key] = np.expm1(2 * np.log(2) * np.concatenate(rates)).astype(np.float32), weights
        return self._measured[key]

    def _formats_at(self, sinrs: np.ndarray, is_sent: np.ndarray, margins_db: np.ndarray) -> list[McsChoice | None]:
        """Layers that are not sent cannot fail, and take no part of the target BLER."""
        sent = self.timetable.of_streams(set(np.flatnonzero(is_sent).tolist()))
        formats, tight = Formats(sent, self._needs), max(task.chained for task in sent.tasks)
        if self._needs.channel.is_random:
            return formats.in_fading(sinrs, self._kinds, is_sent, margins_db, tight)
        np.minimum.at(lowest := np.full(len(is_sent), np.inf), self._kinds, sinrs[:, 0])
        table = formats.table(tight)
        indices = table.sinr_db.searchsorted(10 * np.log10(lowest + 1e-30) - margins_db, "right") - 1
        return [(table, index) if index >= 0 else None for index in indices]

    def fix_rates(self, choice: Choice, margins_db: np.ndarray | float = 0.0) -> Design:
        """Give each stream the best format that is `margins_db` short of its SINR.

        A layer that is too weak for any hands its power to another of its user's. A user with no other falls silent.
        """
        shares, user = choice.shares.copy(), self._problem.user
        while True:
            sinrs, weights = self._measure(choice._replace(shares=shares))
            chosen = self._formats_at(sinrs, shares > 0, np.broadcast_to(margins_db, len(shares)))
            worst_first = np.lexsort([np.log1p(sinrs).mean(axis=1), self._kinds])
            worst = sinrs[worst_first[np.unique(self._kinds[worst_first], return_index=True)[1]]]
            if not (weak := [x for x in worst.mean(axis=1).argsort() if shares[x] > 0 and not chosen[x]]):
                break
            sent = Counter(user[shares > 0].tolist())
            movable = {user[x]: x for x in weak[::-1] if sent[user[x]] > 1}.values()
            # Silence may lift the others, so only the weakest third of the users fall silent at once.
            for stream in movable or weak[: len(weak) // 3 + 1]:
                power, shares[stream] = shares[stream], 0
                if len(rest := np.flatnonzero((user == user[stream]) & (shares > 0))):
                    shares[rest[rest.searchsorted(stream).clip(None, len(rest) - 1)]] += power
        layers, orders = layers_of(shares, chosen), tuple(tuple(chain[::-1].tolist()) for chain in choice.chains)
        colours, rates = max(x.colour for x in self.timetable.kinds) + 1, self._formats.rates_of(layers, list(worst))
        return Design(
            colours,
            layers,
            orders,
            False,
            **rates._asdict(),
            parts=self._parts,
            site_weights=weights if any(weights) else None,
        )
