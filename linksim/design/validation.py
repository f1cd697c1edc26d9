"""Validates a design on frames of its own: it lowers the rates that fail, and raises those with room to spare.

The thresholds were measured in Gaussian noise with the default decoder. Validation runs cover what they miss: discrete
interferers, quantised samples, fading, another decoder.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.design.aiming import aimed
from linksim.design.requirements import Requirements
from linksim.kernels.random_stream import RandomStream
from linksim.network.design import Design
from linksim.network.network import Network, Setup
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import lost_blocks
from linksim.schemes.timetable import Timetable

# These trade design time and goodput against the risk of missing the target BLER.
# To set one again, change it and run `experiments/fit_design.py grid`.
_FIRST_MARGIN_DB, _MARGIN_GROWTH = 0.06, 1.4  # after each failure, a layer's margin m becomes growth * m + first
_PASS_MARGIN = 5  # a validation run passes if its BLER is this many times under the target
_ITERATIVE_BONUSES: tuple[tuple[float, ...], int] = (0.1, 0.2), 10  # in dB, and their pass margin
_WIDE_BONUSES = (0.05, 0.12, 0.2, 0.3), 3
_EXPECTED_ERRORS = 10  # a validation run is long enough to see this many at the target BLER
# Without an error it passes after this share of that, in which a design at the target would err 9 times in 10. Bolder
# rates than the model's are likelier to be at fault, and need more, or all if a failure can cost a frame.
_CLEAN_SHARE, _BOLD_CLEAN_SHARE = 0.23, 0.4
# Outage is planned to take half of the target, so there a validation run must tell a half from the whole.
_OUTAGE_ERRORS, _OUTAGE_PASS_MARGIN = 40, 1 / 0.7
_LEAST_FRAMES, _MOST_FRAMES = 6, 200
_MOST_DECODINGS = 8000  # of streams in one validation run, which takes some seconds
_MOST_LONG_SYMBOLS = 10**7  # over all those decodings. Long codes may get a single frame
_MOST_ROUNDS = 80
_LEAST_ADAPTED_RATE = 0.25  # twice that of MCS 0, which leaves room for the fades
_STREAM_NAME = "pilot"  # selects the validation runs' random numbers, so another name would change designs


def validated(
    timetable: Timetable,
    with_margins: Callable[[Any], Design],
    needs: Requirements,
    coding: CodingOptions,
    iterate: bool,
) -> Design:
    """`with_margins` makes the design with a margin in dB for each kind, or with one for all."""
    if needs.adapts:
        return _without_faint_layers(timetable, with_margins(0.0))
    if needs.aim:
        return aimed(timetable, with_margins, needs.aim, needs.target_bler)
    setup = Setup(needs.channel, needs.snr_db, needs.symbols, needs.fronthaul, coding)

    # Errors come in bursts, so the independent trials are the receivers of the first phase and not the blocks.
    trials_a_frame = timetable.independent_decodings
    wanted_frames = math.ceil(_EXPECTED_ERRORS / needs.target_bler / trials_a_frame)
    margins_db, is_near_capacity = np.zeros(len(timetable.kinds)), needs.family.is_near_capacity
    for attempt in range(_MOST_ROUNDS):
        design = with_margins(margins_db)
        network = Network(timetable, design, setup)
        if not network.blocks:
            return design
        frames = wanted_frames * (_OUTAGE_ERRORS // _EXPECTED_ERRORS if network.medium.has_outage else 1)
        clean_frames = _CLEAN_SHARE * frames
        frames = max(min(frames, _MOST_FRAMES, _MOST_DECODINGS // network.decodings), _LEAST_FRAMES)
        if is_near_capacity:
            frames = min(frames, max(_MOST_LONG_SYMBOLS // needs.symbols // network.decodings, 1))
        pass_margin = _OUTAGE_PASS_MARGIN if network.medium.has_outage else _PASS_MARGIN
        culprits = _culprits(network, iterate, (clean_frames, frames), needs.target_bler / pass_margin, attempt)
        if not culprits:
            break
        margins_db[culprits] = _MARGIN_GROWTH * margins_db[culprits] + _FIRST_MARGIN_DB

    if margins_db.any() or wanted_frames > _MOST_FRAMES or network.medium.has_outage or is_near_capacity:
        return design
    # The error budget is a union bound, which is loose where iteration rescues a failed stream. A run can show
    # that only if the cells fail independently: a rare failure of a whole frame would escape it.
    bonuses_db, pass_margin = _ITERATIVE_BONUSES if design.iterative and not timetable.failures_spread else ((), 1)
    # In fading and with shaping, the waterfalls are wider, and so is the slack. Steps of one stream are cheap to try.
    is_wide = needs.channel.fading or needs.family.has_wide_waterfalls
    if is_wide and not timetable.has_joint_steps:
        bonuses_db, pass_margin = _WIDE_BONUSES
    for bonus_db in bonuses_db:
        bolder, allowed_bler = with_margins(-bonus_db), needs.target_bler / pass_margin
        if bolder.rate <= design.rate:
            continue
        lengths = (1 if timetable.failures_spread else _BOLD_CLEAN_SHARE) * wanted_frames, wanted_frames
        if _culprits(Network(timetable, bolder, setup), iterate, lengths, allowed_bler, _MOST_ROUNDS + bonus_db):
            break
        design = bolder
    return design


def _without_faint_layers(timetable: Timetable, design: Design) -> Design:
    """A layer that is too slow for the lowest MCS hands its power to the fastest of its user's."""
    layers = list(design.layers)
    for user in range(timetable.users):
        own = {kind: layer for sender, kind in timetable.streams if sender == user and (layer := layers[kind])}
        fastest = max(own, key=lambda kind: own[kind].format.rate, default=None)
        for kind in (x for x in own if x != fastest and own[x].format.rate < _LEAST_ADAPTED_RATE):
            assert fastest is not None
            own[fastest] = layers[fastest] = replace(own[fastest], share=own[fastest].share + own[kind].share)
            layers[kind] = None
    return replace(design, layers=tuple(layers))


def _culprits(
    network: Network, iterative: bool, lengths: tuple[float, int], allowed_bler: float, seed: float
) -> list[int]:
    """Return the kinds of stream that failed first, or none if the design passes.

    The test is sequential. It takes the first of `lengths` in frames if there is no error, and the second if there are
    as many as are allowed.
    """
    errors, culprits, frames = 0, set(), lengths[1]
    least, allowed = max(lengths[0], _LEAST_FRAMES), allowed_bler * frames * network.blocks
    for index in range(frames):
        payloads, samples = network.transmit(RandomStream(_STREAM_NAME, seed, index))
        frame, receiver = network.frame(samples), PlanReceiver(iterative)
        lost = sum(int(blocks.sum()) for blocks in lost_blocks(payloads, receiver(frame))[0].values())
        del samples, frame  # with fades, two frames at once would double a worker's memory
        if lost:
            errors += lost
            earliest = min((phase for phase, _ in receiver.first_failures), default=0)
            culprits |= {network.kind[s] for phase, s in receiver.first_failures if phase == earliest}
        if errors > allowed:
            return sorted(culprits)
        if index + 1 >= least + max(frames - least, 0) * errors / allowed:
            break
    return []
