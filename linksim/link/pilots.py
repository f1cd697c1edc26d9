"""Checks a design on pilot frames, and lowers the rates that fail.

The thresholds were measured in Gaussian noise with the default decoder. Pilots cover what they miss: discrete
interferers, quantised samples, another decoder.
"""

import functools

import numpy as np

from linksim.channel.array import CellArray
from linksim.channel.random_stream import RandomStream
from linksim.coding.modem import CodingOptions
from linksim.link.design import Candidate, Design, Designer, Requirements, best_of
from linksim.link.network import Network
from linksim.link.receiver import PlanReceiver
from linksim.link.scoring import lost_blocks
from linksim.schemes.plan import Plan
from linksim.schemes.schedule import lay_out
from linksim.theory.bound import Bound

_FIRST_MARGIN_DB = 0.06
_MOST_ROUNDS = 80
_EXPECTED_ERRORS = 10  # a pilot is long enough to see this many at the target BLER, and may show a fifth of them
_LEAST_FRAMES, _MOST_FRAMES = 6, 200
_NEAR_ENOUGH = 0.97
_MOST_COLOURS = 7
_WORTH_IT = 1.005  # a more involved design must gain this much


def design_link(
    plan: Plan | None, array: CellArray, needs: Requirements, bound: Bound, receiver: str, coding: CodingOptions
) -> Design:
    """`plan` is None for `wyner`. `receiver` is sic, iterative, or auto for the one that carries more."""
    piloted = functools.partial(_back_off, needs=needs, coding=coding.for_pilots(), iterate=receiver != "sic")
    designer = Designer(lay_out(plan, array), needs)
    sic = designer.for_sic(bound.shares)
    if all(len(task.decodes) == 1 for task in designer.schedule.typical_tasks):
        return piloted(sic)

    # With one rate for all cells, SIC cannot reach a symmetric point of the MAC region. With the same split but a rate
    # for each of several colours it can come close, and by convexity their mean is still under the plan's bound.
    if plan and not plan.time_shared and designer.fix_rates(sic).sic_rate < _NEAR_ENOUGH * bound.rate:
        finer = [c for c in range(2 * plan.colours, _MOST_COLOURS + 1, plan.colours) if array.is_tiled_by(c)]
        if finer:
            designers = (Designer(lay_out(plan.recoloured(c), array), needs) for c in finer[-2:])
            unequal = best_of(designer.in_common_order(bound.shares) for designer in designers)
            unequal = unequal.designer.polished(unequal)
            sic = unequal if unequal.value > _WORTH_IT * sic.value else sic

    if receiver != "sic":
        iterative = sic.designer.for_iteration(sic)
        if receiver == "iterative" or iterative.value > _WORTH_IT * sic.value:
            design = piloted(iterative)
            if receiver == "iterative" or design.rate > sic.designer.fix_rates(sic).rate:
                return design
            return max(piloted(sic), design, key=lambda found: found.rate)
    return piloted(sic)


def _back_off(candidate: Candidate, needs: Requirements, coding: CodingOptions, iterate: bool) -> Design:
    designer, schedule = candidate.designer, candidate.designer.schedule
    margins_db = np.zeros(len(schedule.kinds))
    for attempt in range(_MOST_ROUNDS):
        design = designer.fix_rates(candidate, margins_db)
        network = Network(schedule, design, needs.alpha, needs.snr_db, needs.fronthaul_bits, coding)
        culprits = _pilot(network, iterate, needs.target_bler, attempt)
        if not culprits:
            break
        margins_db[culprits] = 1.4 * margins_db[culprits] + _FIRST_MARGIN_DB
    return design


def _pilot(network: Network, iterative: bool, target_bler: float, attempt: int) -> list[int]:
    """The kinds that failed first, or none if the design passes."""
    if not network.blocks:
        return []
    frames = int(np.clip(_EXPECTED_ERRORS / target_bler / network.blocks, _LEAST_FRAMES, _MOST_FRAMES))
    errors, culprits = 0, set()
    for index in range(frames):
        payloads, samples = network.transmit(RandomStream("pilot", attempt, index))
        frame, receiver = network.frame(samples), PlanReceiver(iterative)
        lost = sum(int(blocks.sum()) for blocks in lost_blocks(payloads, receiver(frame))[0].values())
        if lost:
            errors += lost
            earliest = min((phase for phase, _ in receiver.first_failures), default=0)
            culprits |= {network.kind[s] for phase, s in receiver.first_failures if phase == earliest}
        if errors > target_bler / 5 * frames * network.blocks:
            return sorted(culprits)
    return []
