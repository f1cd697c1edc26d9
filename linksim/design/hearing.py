"""What one task of each role hears: its noise, and the signatures of its entries."""

import numpy as np
from scipy import sparse

from linksim.channel import estimation
from linksim.channel.description import Channel, pilot_colours
from linksim.channel.faded_uplink import propagate_faded
from linksim.channel.fading import Fading, Timing
from linksim.channel.links import heard_at, links_at
from linksim.channel.random_stream import RandomStream
from linksim.design.faded_signals import FadedSignals
from linksim.design.static_signals import StaticSignals
from linksim.schemes.timetable import Task, Timetable


def entries_of(task: Task) -> tuple[int, ...]:
    return task.decodes + task.noise


def steady(timetable: Timetable, gains: sparse.csr_array, power: float, noise_share: float) -> StaticSignals:
    """At the mean gains. `noise_share` is the fronthaul's quantisation noise, as a share of a signal's variance."""
    size = max(len(task.observed) for task in timetable.typical_tasks)
    noise, signature = [], []
    for task in timetable.typical_tasks:
        heard = np.zeros((size, gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray() * np.sqrt(power * timetable.time_slots)
        # Quantisation adds noise in proportion to a signal's variance, to all but the cell's own signal.
        noise.append(1 + noise_share * (1 + (heard**2) @ _senders(timetable, task)) * (np.arange(size) > 0))
        signature += [heard[:, timetable.streams[stream].cell] for stream in entries_of(task)]
    return StaticSignals.of(np.array(noise), np.array(signature))


def _senders(timetable: Timetable, task: Task) -> np.ndarray:
    return np.array(timetable.time_slot) == timetable.time_slot[task.cell]


def faded(
    timetable: Timetable, channel: Channel, power: float, noise: np.ndarray, draws: int, caution: float
) -> FadedSignals:
    """`noise` is that of `steady`."""
    fading, tasks, power = channel.fading, timetable.typical_tasks, power * timetable.time_slots
    assert fading
    mean = heard_at(channel.gains(timetable.array), [cell for task in tasks for cell in task.observed])
    gains, noise = fading.stratified(mean.data, draws, seed=draws), np.repeat(noise, fading.antennas, axis=1)
    if fading.pilots:
        gains, errors = _estimated(timetable, mean, fading, gains, power)
        for variances, task in zip(noise, tasks, strict=True):
            added = power * errors[list(task.observed)] @ _senders(timetable, task)
            variances[: len(added) * fading.antennas] *= np.repeat(1 + added, fading.antennas)
    span, signal, row = list[tuple[int, int]](), list[int](), list[int]()
    for task in tasks:
        links = links_at(mean, task.observed, fading.antennas)
        for column in links.columns([timetable.streams[stream].cell for stream in entries_of(task)]):
            own = links.of_column(column)
            span.append((len(row) + own.start, len(row) + own.stop))
        signal, row = signal + links.signal.tolist(), row + links.row.tolist()
    return FadedSignals.of(
        noise, gains * power**0.5, np.array(span), np.array(signal, int), np.array(row, int), caution
    )


def _estimated(
    timetable: Timetable, mean: sparse.csr_array, fading: Fading, gains: np.ndarray, power: float
) -> tuple[np.ndarray, sparse.csr_array]:
    """What LMMSE makes of these draws, and the mean square error of each link."""
    draws, antennas, found, errors = gains.shape[2], fading.antennas, gains.copy(), mean.copy()
    sequences = estimation.sequences(fading, pilot_colours(timetable.array, fading.reuse), 2 * power)
    slots = np.array(timetable.time_slot)
    for cell in np.flatnonzero(np.diff(mean.indptr)):
        heard = np.arange(mean.indptr[cell], mean.indptr[cell + 1])
        for slot in np.unique(slots[mean.indices[heard]]):
            links = heard[slots[mean.indices[heard]] == slot]
            rows, sent = (links[:, None] * antennas + np.arange(antennas)).ravel(), sequences[mean.indices[links]]
            to_one_cell, no_data = sparse.csr_array([mean.data[links]]), np.zeros((len(links), 2, 0))
            random = RandomStream("design pilots", int(cell), int(slot))
            pilots = propagate_faded(
                to_one_cell, fading, Timing(draws, 0, 0), gains[rows], no_data, sent, random
            ).pilots
            assert pilots is not None
            found[rows], each = estimation.estimate(fading, mean.data[links], sent, pilots, np.ones(antennas))
            errors.data[links] = each.mean(axis=1)
    return found, errors
