"""Link design from end to end: the best candidate in the SINR model, checked on real frames."""

import functools

from linksim.chain.modem import CodingOptions
from linksim.channel.array import CellArray
from linksim.design.designer import Candidate, Designer, Requirements, best_of
from linksim.design.faded_designer import FadedDesigner
from linksim.design.rehearsal import rehearsed
from linksim.network.design import Design
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import on_channel
from linksim.theory.bound import Bound

# These trade design time against goodput. To set one again, change it and run `experiments/fit_design.py grid`.
_NEAR_ENOUGH = 0.97  # share of the bound from which unequal rates are not tried
_MOST_COLOURS = 7  # that get rates of their own
_WORTH_IT = 1.005  # a more involved design must gain this much


def design_link(
    plan: Plan | None, array: CellArray, needs: Requirements, bound: Bound, receiver: str, coding: CodingOptions
) -> Design:
    """`plan` is None for `wyner`. `receiver` is sic, iterative, or auto for the one that carries more."""
    checked = functools.partial(rehearsed, needs=needs, coding=coding, iterate=receiver != "sic")
    designer = _designer(plan, array, needs)
    sic = designer.for_sic(bound.shares)
    if all(len(task.decodes) == 1 for task in designer.timetable.typical_tasks):
        return checked(sic)
    if not needs.channel.is_symmetric:
        sic = designer.polished(best_of([sic, designer.in_common_order(bound.shares), designer.at_split(bound.shares)]))
    elif plan and not plan.time_shared and designer.fix_rates(sic).sic_rate < _NEAR_ENOUGH * bound.rate:
        sic = _with_unequal_rates(sic, plan, array, needs, bound)
    if receiver == "sic":
        return checked(sic)

    iterative = sic.designer.for_iteration(sic)
    if receiver == "iterative":
        return checked(iterative)
    if iterative.value <= _WORTH_IT * sic.value:
        return checked(sic)
    design = checked(iterative)
    if design.rate > sic.designer.fix_rates(sic).rate:  # more than SIC has even before its rehearsal
        return design
    return max(checked(sic), design, key=lambda found: found.rate)


def _designer(plan: Plan | None, array: CellArray, needs: Requirements) -> Designer:
    return (FadedDesigner if needs.channel.fading else Designer)(on_channel(plan, array, needs.channel), needs)


def _with_unequal_rates(equal: Candidate, plan: Plan, array: CellArray, needs: Requirements, bound: Bound) -> Candidate:
    """With one rate for all cells, SIC cannot reach a symmetric point of the MAC region.

    With the same split but a rate for each of several colours it can come close, and by convexity their mean is still
    under the plan's bound.
    """
    finer = [
        colours for colours in range(2 * plan.colours, _MOST_COLOURS + 1, plan.colours) if array.is_tiled_by(colours)
    ]
    if not finer:
        return equal
    designers = (_designer(plan.recoloured(colours), array, needs) for colours in finer[-2:])
    unequal = best_of(designer.in_common_order(bound.shares) for designer in designers)
    unequal = unequal.designer.polished(unequal)
    return unequal if unequal.value > _WORTH_IT * equal.value else equal
