"""Finds the sets on which a decoder fails: by counting down its curve, and then by sampling around what it has seen."""

import math
from typing import NamedTuple

import numpy as np

from linksim.floors.growth import grown_sets
from linksim.floors.library import PLAIN_IN_LEARNING, Library, Sighting, learnt, sampled, sightings_of
from linksim.floors.mixture import Mixture, first_shift
from linksim.floors.trials import Failures, Trials, joined
from linksim.kernels.random_stream import RandomStream
from linksim.theory.single_link import shannon_limit_db

_COUNTED_FALL, _SAMPLED_FALL = 5.0, 15.0  # of the BLER, from one SNR to the next
_MOST_LEVELS, _MOST_STEPS = 80, 24
_TAUGHT_LEVELS = 3  # the last before the check
_FAILURES, _FEWEST_CHECKED, _MOST_CHECKED = 150, 70, 400
_GROWN_SETS, _GROWN_SHARE, _GROWN_PUSH = 2000, 0.2, 1.1
_ROUNDS = 4  # of sampling at one SNR
_SETTLED = 0.1  # a round whose novelty is under this is the last
# A counted failure is missed if the mixture would need more than this many draws to find as much of the BLER as it
# stands for, or makes it less than 10 times as likely.
_MISSED_DRAWS, _MISSED_WEIGHT = 1e4, 0.1
LOWEST_BLER = 1e-50


class Check(NamedTuple):
    """Sampling against counting, on counted failures that the search had not seen."""

    snr_db: float
    blocks: int
    failures: int
    missed: int  # of those, which sampling would hardly find
    sampled_bler: float


def _round_blocks(budget: int) -> int:
    return min(max(budget // 128, 1024), 16384)


def _counted(trials: Trials, snr_db: float, wanted: int, most: int, random: RandomStream) -> tuple[int, Failures]:
    blocks, parts = 0, [trials.send(0, snr_db, random)[1]]
    while blocks < most and sum(x.size for x in parts) < wanted:
        size = min(max(blocks // 8 // trials.step, 1) * trials.step, most - blocks)
        blocks, parts = blocks + size, [*parts, trials.send(size, snr_db, random)[1]]
    return blocks, joined(parts)


def _learnt_from(trials: Trials, library: Library, failures: Failures, memory: float = 0.5) -> Library:
    failures = failures.only(slice(_MOST_CHECKED))
    sightings = sightings_of(trials, trials.wrong_sets(failures), failures.drops, np.ones(failures.size))
    return learnt(library, sightings, memory)


def _ladder(trials: Trials, budget: int, random: RandomStream) -> tuple[list[Failures], float, int, Failures]:
    """Count as far down the curve as the budget allows.

    Return the failures of the levels before the last, and the last's SNR, blocks and failures.
    """
    code, earlier, before = trials.modem.code, list[Failures](), 1.0
    snr_db, step_db = shannon_limit_db(code.k / code.n), (usual_db := 8 / math.sqrt(code.n))
    for level in range(_MOST_LEVELS):
        blocks, failures = _counted(trials, snr_db, _FAILURES, budget, random)
        budget, bler = budget - blocks, failures.size / blocks
        if budget * bler / _COUNTED_FALL < _FEWEST_CHECKED or level == _MOST_LEVELS - 1:
            break
        fall = math.log(max(before / bler, 1.01)) / math.log(_COUNTED_FALL)
        step_db = min(step_db / min(max(fall, 0.5), 2), usual_db * (1 + 2 * (bler > 0.9 or bler < 1e-3)))
        earlier, snr_db, before = [*earlier, failures][-_TAUGHT_LEVELS:], snr_db + step_db, bler
    more, others = _counted(trials, snr_db, _MOST_CHECKED - failures.size, budget, random)
    return earlier, snr_db, blocks + more, joined([failures, others])


def searched(trials: Trials, budget: int, random: RandomStream) -> tuple[Library, Check]:
    """Return the sets at the highest SNR that `budget` counted blocks reach, and the check at that SNR."""
    earlier, snr_db, blocks, held_out = _ladder(trials, budget, random)
    library, bler, missed = Library(), 0.0, held_out.size
    for failures in earlier:
        library = _learnt_from(trials, library, failures)
    if len((graph := trials.modem.code.graph).column):
        sets = (x[trials.copies[x] > 0] for x in grown_sets(graph, random.generator(), _GROWN_SETS))
        guesses = [Sighting(first_shift(x, trials.lifting), 1, _GROWN_PUSH) for x in sets if len(x)]
        library = learnt(library, guesses, 1 - _GROWN_SHARE)
    if library:
        blers = []
        for _ in range(_ROUNDS):
            library, found, _ = sampled(trials, library, _round_blocks(budget), snr_db, random)
            blers.append(found)
        weights = Mixture(trials, library).weights(held_out.drops, snr_db, PLAIN_IN_LEARNING)
        bler = float(np.mean(blers[_ROUNDS // 2 :]))
        missed = int((weights > min(_MISSED_DRAWS * held_out.size / blocks, _MISSED_WEIGHT)).sum())
    return _learnt_from(trials, library, held_out, 0.8), Check(snr_db, blocks, held_out.size, missed, bler)


def followed(
    trials: Trials, library: Library, check: Check, snr_db: float, budget: int, random: RandomStream
) -> Library:
    """Carry the search from the SNR of its check up to another, in steps, since ever smaller sets take over."""
    place_db, bler, step_db = check.snr_db, check.sampled_bler, 8 / math.sqrt(trials.modem.code.n)
    for _ in range(_MOST_STEPS):
        if (place_db := place_db + step_db) >= snr_db:
            break
        library, lower, _ = sampled(trials, library, _round_blocks(budget), place_db, random)
        if lower < LOWEST_BLER:
            break
        fall = math.log(max(bler / lower, 1.01)) / math.log(_SAMPLED_FALL)
        step_db, bler = step_db / min(max(fall, 0.5), 2), lower
    for number in range(_ROUNDS):
        library, _, novelty = sampled(trials, library, _round_blocks(budget), snr_db, random)
        if number and novelty < _SETTLED:
            break
    return library
