"""Aims a design's rates at one receiver with its plug-ins, of which only trial frames can tell what they carry."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from linksim.chain.transport import Decoding
from linksim.kernels.random_stream import RandomStream
from linksim.network.design import Design
from linksim.network.frame import Frame, Stream
from linksim.network.network import Network, Setup
from linksim.network.scoring import lost_blocks
from linksim.schemes.timetable import Timetable

_COARSE_DB, _FINE_DB = np.arange(15.0, -30, -1), np.arange(7, 0, -1) / 8
# Many rates are tried, so one may pass by luck: it must pass this many times under the target, in a run that would
# see this many errors there.
_PASS_MARGIN, _OUTAGE_PASS_MARGIN, _EXPECTED_ERRORS, _FRAMES = 4, 2, 20, (12, 400)


class Aim(NamedTuple):
    setup: Setup
    receive: Callable[[Frame], tuple[Mapping[Stream, Decoding], Any]]


def aimed(timetable: Timetable, with_margins: Callable[[Any], Design], aim: Aim, target_bler: float) -> Design:
    """Return the fastest design that passes, of those that give all layers the same bonus in SINR.

    It starts from the top, since most of those fail in their first frame.
    """
    wanted = math.ceil(_EXPECTED_ERRORS / target_bler / timetable.independent_decodings)
    tried: set[object] = set()

    def first_to_pass(bonuses_db: np.ndarray, least_rate: float) -> tuple[float, Design] | None:
        for bonus_db in bonuses_db:
            if (design := with_margins(-bonus_db)).layers not in tried and design.rate > least_rate:
                tried.add(design.layers)
                network = Network(timetable, design, aim.setup)
                margin = _OUTAGE_PASS_MARGIN if network.medium.has_outage else _PASS_MARGIN
                if _passes(network, aim, int(np.clip(wanted, *_FRAMES)), target_bler / margin, len(tried)):
                    return bonus_db, design
        return None

    if not (coarse := first_to_pass(_COARSE_DB, 0)):
        return with_margins(1000.0)  # nothing is sent
    return (first_to_pass(coarse[0] + _FINE_DB, coarse[1].rate) or coarse)[1]


def _passes(network: Network, aim: Aim, frames: int, allowed_bler: float, seed: int) -> bool:
    errors = 0
    for index in range(frames):
        payloads, samples = network.transmit(RandomStream("aim", seed, index))
        lost = lost_blocks(payloads, aim.receive(network.frame(samples))[0])[0]
        if (errors := errors + sum(int(x.sum()) for x in lost.values())) > allowed_bler * frames * network.blocks:
            return False
    return True
