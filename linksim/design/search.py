"""Link design from end to end: the best candidate in the SINR model, checked on real frames."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from linksim.base import limits
from linksim.chain.modem import CodingOptions
from linksim.design.by_user import UserDesigner
from linksim.design.designer import Candidate, Designer, best_of
from linksim.design.requirements import Requirements
from linksim.design.validation import validated
from linksim.network.design import Design
from linksim.schemes.plan import Plan
from linksim.schemes.sublayers import sublayered
from linksim.schemes.unrolling import timetable_on, unroll
from linksim.theory.bound import Bound
from linksim.theory.programme import SUM
from linksim.topology.lattice import CellArray

# These trade design time against goodput. To set one again, change it and run `experiments/fit_design.py grid`.
_NEAR_ENOUGH = 0.97  # share of the bound from which unequal rates are not tried
_MOST_COLOURS = 7  # that get rates of their own
_WORTH_IT = 1.005  # a more involved design must gain this much
# For the long codes' sub-layers. A decoding, per cell and frame, takes about 0.15 s on hex.
_NEAR_ENOUGH_UNCUT, _PARTS, _MOST_COLOURS_WHEN_CUT = 0.985, (2, 3, 4), 21
_MOST_DECODINGS, _PRICE_OF_A_DECODING = 50, 2e-4  # the price is a share of the rate


def design_link(
    plan: Plan | None, needs: Requirements, theory: Callable[[], Bound], receiver: str, coding: CodingOptions
) -> Design:
    """`plan` is None for `wyner`. `receiver` is sic, iterative, or auto for the one that carries more."""
    # A family offers the formats of those that it includes, but the search may not find the same design again.
    families = needs.family, *needs.family.includes
    each = [replace(needs, family=family) for family in families]
    if needs.channel.topology.by_user:
        return max((_by_user(plan, x, receiver, coding) for x in each), key=lambda pair: pair[0])[1]
    bound = theory()
    return max((_design(plan, x, bound, receiver, coding) for x in each), key=lambda design: design.rate)


def _by_user(plan: Plan | None, needs: Requirements, receiver: str, coding: CodingOptions) -> tuple[Any, Design]:
    """Return a design with its value. The rates are those that SIC reaches, so a receiver that iterates has slack.

    Fair rates lie between the corners of a MAC region. SIC gets there if each layer is cut in two
    (Rimoldi and Urbanke, 1996).
    """
    designers = [UserDesigner(whole := timetable_on(plan, topology := needs.channel.topology), needs)]
    if needs.goal.objective != SUM and whole.has_joint_steps and 2 * max(whole.split_sizes) <= limits.LAYERS:
        designers.append(UserDesigner(timetable_on(sublayered(plan, 2), topology), needs, 2))
    makers = [(x, functools.partial(x.fix_rates, x.search())) for x in designers]
    designer, with_margins = max(makers, key=lambda pair: pair[0].value(pair[1]()))
    iterate = receiver != "sic" and not needs.family.is_near_capacity
    design = validated(designer.timetable, with_margins, needs, coding, iterate)
    return designer.value(design), design


def _design(plan: Plan | None, needs: Requirements, bound: Bound, receiver: str, coding: CodingOptions) -> Design:
    if needs.family.is_near_capacity and receiver == "auto":
        receiver = "sic"  # such a code tells next to nothing below its threshold, so iteration cannot start

    def checked(candidate: Candidate) -> Design:
        with_margins = functools.partial(candidate.designer.fix_rates, candidate)
        return validated(candidate.designer.timetable, with_margins, needs, coding, iterate=receiver != "sic")

    topology = needs.channel.topology
    designer = Designer(timetable_on(plan, topology), needs)
    sic = designer.for_sic(bound.shares)
    if not designer.timetable.has_joint_steps:
        return checked(sic)
    if not topology.is_symmetric:
        sic = designer.polished(best_of([sic, designer.in_common_order(bound.shares), designer.at_split(bound.shares)]))
    elif plan and designer.fix_rates(sic).sic_rate < _NEAR_ENOUGH * bound.rate:
        sic = _with_unequal_rates(sic, plan, topology.lattice, needs, bound)
    if receiver == "sic":
        can_cut = needs.family.is_near_capacity and topology.is_symmetric and not needs.channel.fading
        if plan and can_cut and sic.designer.fix_rates(sic).sic_rate < _NEAR_ENOUGH_UNCUT * bound.rate:
            sic = max([sic, *_in_sublayers(plan, topology.lattice, needs, bound)], key=_worth)
        return checked(sic)

    iterative = sic.designer.for_iteration(sic)
    if receiver == "iterative":
        return checked(iterative)
    if iterative.value <= _WORTH_IT * sic.value:
        return checked(sic)
    design = checked(iterative)
    if design.rate > sic.designer.fix_rates(sic).rate:  # more than SIC has even before its validation
        return design
    return max(checked(sic), design, key=lambda found: found.rate)


def _with_unequal_rates(equal: Candidate, plan: Plan, array: CellArray, needs: Requirements, bound: Bound) -> Candidate:
    """Try to give the cells unequal rates.

    With one rate for all cells, SIC cannot reach a symmetric point of the MAC region.

    With the same split but a rate for each of several colours it can come close, and by convexity their mean is still
    under the plan's bound.
    """
    if not (finer := _finer_colourings(plan, array, _MOST_COLOURS)):
        return equal
    designers = (Designer(unroll(plan.recoloured(colours), array), needs, is_rugged=True) for colours in finer[-2:])
    unequal = best_of(designer.in_common_order(bound.shares) for designer in designers)
    unequal = unequal.designer.polished(unequal)
    return unequal if unequal.value > _WORTH_IT * equal.value else equal


def _finer_colourings(plan: Plan, array: CellArray, most: int) -> list[int]:
    counts = () if plan.time_shared else range(2 * plan.colours, most + 1, plan.colours)
    return [colours for colours in counts if array.is_tiled_by(colours)]


def _in_sublayers(plan: Plan, array: CellArray, needs: Requirements, bound: Bound) -> Iterator[Candidate]:
    for colours in [plan.colours, *_finer_colourings(plan, array, _MOST_COLOURS_WHEN_CUT)][-3:]:
        uncut = unroll(coloured := plan.recoloured(colours), array)
        decodings = sum(len(task.decodes) for task in uncut.tasks) / array.cells
        for parts in _PARTS:
            # About half of the parts end up silent.
            if parts * max(map(len, plan.layers)) <= limits.LAYERS and parts * decodings <= 2 * _MOST_DECODINGS:
                designer = Designer(unroll(sublayered(coloured, parts), array), needs, parts)
                yield from (x for x in designer.in_sublayers(uncut, bound.shares) if x.decodings <= _MOST_DECODINGS)


def _worth(candidate: Candidate) -> float:
    return candidate.value * (1 - _PRICE_OF_A_DECODING * candidate.decodings)
