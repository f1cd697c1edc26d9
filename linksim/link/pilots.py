"""Checks a design on pilot frames, and lowers the rates that fail.

The thresholds were measured in Gaussian noise with the default decoder. Pilots cover what they miss: discrete
interferers, quantised samples, another decoder.
"""

import numpy as np

from linksim.channel.random_stream import RandomStream
from linksim.coding.modem import CodingOptions
from linksim.link.design import Candidate, Design, Designer, Requirements
from linksim.link.network import Network
from linksim.link.receiver import PlanReceiver
from linksim.link.scoring import lost_blocks
from linksim.schemes.schedule import Schedule

_FIRST_MARGIN_DB = 0.06
_MOST_ROUNDS = 80
_EXPECTED_ERRORS = 10  # a pilot is long enough to see this many at the target BLER, and may show a fifth of them
_LEAST_FRAMES, _MOST_FRAMES = 6, 200
_WORTH_ITERATING = 1.005


def design_link(
    schedule: Schedule, needs: Requirements, gaussian_shares: np.ndarray, receiver: str, coding: CodingOptions
) -> Design:
    """`receiver` is sic, iterative, or auto for the one that carries more."""
    designer = Designer(schedule, needs)

    def piloted(candidate: Candidate) -> Design:
        return _back_off(designer, candidate, schedule, needs, coding.for_pilots())

    sic = designer.for_sic(gaussian_shares)
    if receiver == "sic" or not designer.has_joint_steps:
        return piloted(sic)
    iterative = designer.for_iteration(sic, gaussian_shares)
    if receiver == "iterative":
        return piloted(iterative)
    if iterative.value < _WORTH_ITERATING * sic.value:
        return piloted(sic)
    design = piloted(iterative)
    if design.rate > designer.fix_rates(sic, np.zeros(len(schedule.kinds))).rate:
        return design
    return max(piloted(sic), design, key=lambda found: found.rate)


def _back_off(
    designer: Designer, candidate: Candidate, schedule: Schedule, needs: Requirements, coding: CodingOptions
) -> Design:
    margins_db = np.zeros(len(schedule.kinds))
    for attempt in range(_MOST_ROUNDS):
        design = designer.fix_rates(candidate, margins_db)
        network = Network(schedule, design, needs.alpha, needs.snr_db, needs.fronthaul_bits, coding)
        culprits = _pilot(network, design.iterative, needs.target_bler, attempt)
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
