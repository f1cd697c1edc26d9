"""Checks a design on pilot frames: it lowers the rates that fail, and raises those with room to spare.

The thresholds were measured in Gaussian noise with the default decoder. Pilots cover what they miss: discrete
interferers, quantised samples, another decoder.
"""

import functools
import math

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.channel.array import CellArray
from linksim.channel.random_stream import RandomStream
from linksim.design.designer import Candidate, Designer, Requirements, best_of
from linksim.network.design import Design
from linksim.network.network import Network
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import lost_blocks
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import unroll
from linksim.theory.bound import Bound

_FIRST_MARGIN_DB = 0.06
_BONUSES_DB = (0.1, 0.2)
_MOST_ROUNDS = 80
_EXPECTED_ERRORS = 10  # a pilot is long enough to see this many at the target BLER, and may show a fifth of them
_LEAST_FRAMES, _MOST_FRAMES = 6, 200
_MOST_DECODINGS = 8000  # of streams in one pilot, which takes some seconds
_NEAR_ENOUGH = 0.97
_MOST_COLOURS = 7
_WORTH_IT = 1.005  # a more involved design must gain this much


def design_link(
    plan: Plan | None, array: CellArray, needs: Requirements, bound: Bound, receiver: str, coding: CodingOptions
) -> Design:
    """`plan` is None for `wyner`. `receiver` is sic, iterative, or auto for the one that carries more."""
    rehearsed = functools.partial(_rehearsed, needs=needs, coding=coding.for_rehearsals(), iterate=receiver != "sic")
    designer = Designer(unroll(plan, array), needs)
    sic = designer.for_sic(bound.shares)
    if all(len(task.decodes) == 1 for task in designer.timetable.typical_tasks):
        return rehearsed(sic)

    # With one rate for all cells, SIC cannot reach a symmetric point of the MAC region. With the same split but a rate
    # for each of several colours it can come close, and by convexity their mean is still under the plan's bound.
    if plan and not plan.time_shared and designer.fix_rates(sic).sic_rate < _NEAR_ENOUGH * bound.rate:
        finer = [c for c in range(2 * plan.colours, _MOST_COLOURS + 1, plan.colours) if array.is_tiled_by(c)]
        if finer:
            designers = (Designer(unroll(plan.recoloured(c), array), needs) for c in finer[-2:])
            unequal = best_of(designer.in_common_order(bound.shares) for designer in designers)
            unequal = unequal.designer.polished(unequal)
            sic = unequal if unequal.value > _WORTH_IT * sic.value else sic

    if receiver != "sic":
        iterative = sic.designer.for_iteration(sic)
        if receiver == "iterative" or iterative.value > _WORTH_IT * sic.value:
            design = rehearsed(iterative)
            if receiver == "iterative" or design.rate > sic.designer.fix_rates(sic).rate:
                return design
            return max(rehearsed(sic), design, key=lambda found: found.rate)
    return rehearsed(sic)


def _rehearsed(candidate: Candidate, needs: Requirements, coding: CodingOptions, iterate: bool) -> Design:
    designer, timetable = candidate.designer, candidate.designer.timetable

    def network(design: Design) -> Network:
        return Network(timetable, design, needs.alpha, needs.snr_db, needs.fronthaul_bits, coding)

    # Errors come in bursts, so the trials are the receivers of the first phase and not the blocks.
    wanted = math.ceil(_EXPECTED_ERRORS / needs.target_bler / sum(task.phase == 0 for task in timetable.tasks))
    margins_db = np.zeros(len(timetable.kinds))
    for attempt in range(_MOST_ROUNDS):
        design = designer.fix_rates(candidate, margins_db)
        pilot = network(design)
        if not pilot.blocks:
            return design
        affordable = min(_MOST_FRAMES, _MOST_DECODINGS // pilot.decodings)
        frames = max(min(wanted, affordable), _LEAST_FRAMES)
        culprits = _culprits(pilot, iterate, frames, needs.target_bler / 5, attempt)
        if not culprits:
            break
        margins_db[culprits] = 1.4 * margins_db[culprits] + _FIRST_MARGIN_DB

    # The error budget is a union bound, which is loose where iteration rescues a failed stream. Pilots can show that
    # only if the cells fail independently: a rare failure of a whole frame would escape them.
    if candidate.iterative and not (margins_db.any() or timetable.failures_spread or wanted > _MOST_FRAMES):
        for bonus_db in _BONUSES_DB:
            bolder = designer.fix_rates(candidate, -bonus_db)
            if _culprits(network(bolder), iterate, wanted, needs.target_bler / 10, _MOST_ROUNDS + bonus_db):
                break
            design = max(design, bolder, key=lambda found: found.rate)
    return design


def _culprits(network: Network, iterative: bool, frames: int, allowed_bler: float, seed: float) -> list[int]:
    """The kinds that failed first, or none if the design passes."""
    errors, culprits = 0, set()
    for index in range(frames):
        payloads, samples = network.transmit(RandomStream("pilot", seed, index))
        frame, receiver = network.frame(samples), PlanReceiver(iterative)
        lost = sum(int(blocks.sum()) for blocks in lost_blocks(payloads, receiver(frame))[0].values())
        if lost:
            errors += lost
            earliest = min((phase for phase, _ in receiver.first_failures), default=0)
            culprits |= {network.kind[s] for phase, s in receiver.first_failures if phase == earliest}
        if errors > allowed_bler * frames * network.blocks:
            return sorted(culprits)
    return []
