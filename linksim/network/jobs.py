"""The streams that a design sends, and each site's steps on them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from linksim.families.format import Format
from linksim.network.design import Design
from linksim.network.frame import Job, Stream
from linksim.schemes.plan import SIC
from linksim.schemes.timetable import Task, Timetable


def streams_and_jobs(
    timetable: Timetable, design: Design, gains: sparse.csr_array, power: float, chain: Callable[[Format, int], Any]
) -> tuple[dict[int, Stream], tuple[Job, ...]]:
    """The streams are under their index in the timetable, from which and their format `chain` makes their transport."""
    # A site that has nothing to decode needs no messages.
    wanted_by = timetable.of_streams({s for s, x in enumerate(timetable.streams) if design.layers[x.kind]}).wanted_by
    sent = {
        index: Stream(
            cell,
            timetable.kinds[kind].layer,
            math.sqrt(power * layer.share),
            timetable.time_slot[cell],
            chain(layer.format, index),
            layer.threshold_db,
            layer.middle_db,
            timetable.destination[cell],
            tuple(wanted_by[index]),
        )
        for index, (cell, kind) in enumerate(timetable.streams)
        if (layer := design.layers[kind])
    }
    return sent, tuple(job for task in timetable.tasks if (job := _job(task, design, sent, gains)).decode_count)


def _job(task: Task, design: Design, sent: dict[int, Stream], gains: sparse.csr_array) -> Job:
    order = [x for x in design.orders[task.role] if task.decodes[x] in sent]
    ordered = [task.decodes[position] for position in order]
    decodes, known, noise = ([sent[x] for x in group if x in sent] for group in (ordered, task.known, task.noise))
    streams = (*decodes, *known, *noise)
    heard = gains[list(task.observed)].toarray()[:, [stream.cell for stream in streams]]
    signatures = np.ascontiguousarray((heard * [stream.amplitude for stream in streams]).T)
    signatures.flags.writeable = False
    positions = tuple(range(len(decodes), len(decodes) + len(known)))
    weights = design.site_weights and design.site_weights[task.role]
    how = task.shares, task.combining == SIC, np.array(weights)[:, order] if weights else None
    return Job(task.phase, task.site, task.observed, streams, signatures, len(decodes), positions, *how)
