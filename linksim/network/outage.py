"""Counts the blocks that ideal Gaussian codes would lose on a frame's fades, as a yardstick for the real codes."""

from collections import defaultdict

import numpy as np

from linksim.network.complex_medium import ComplexMedium, Reception
from linksim.network.frame import Stream
from linksim.network.network import Network


def blocks_in_outage(network: Network, received: Reception) -> int:
    """Return the blocks that Gaussian codes of the same rates would lose.

    The ideal receivers follow the plan, know the gains, get exact samples, and cancel in any order that works.
    """
    medium, connected = network.medium, network.setup.connected
    assert isinstance(medium, ComplexMedium)
    antennas, held = medium.ideal_antennas(received, connected), defaultdict[int, set[Stream]](set)
    weights = medium.timing.lengths / medium.timing.symbols / 2
    for job in network.jobs:
        canceller, pending, tried = antennas.canceller(job), list(range(job.decode_count)), 0
        canceller.remaining[[x for x in job.known if job.streams[x] in held[job.cell]]] = 0
        while tried < len(pending):
            stream = job.streams[position := pending[tried]]
            tried += 1
            if weights @ np.log2(1 + canceller.sinrs(position)[1]) >= stream.transport.format.rate:
                pending.remove(position)
                canceller.remaining[position], tried = not job.cancels, 0 if job.cancels else tried - 1
                for cell in (job.cell, *stream.wanted_by * (job.shares and connected)):
                    held[cell].add(stream)
    return sum(stream.transport.format.blocks for stream in network.kind if stream not in held[stream.destination])
