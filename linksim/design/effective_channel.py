"""What link design needs to predict an SINR: the noise on a receiver's signals, and each stream's gains to them.

A task is one decoding step at one site, and a stream's gains to the signals that the task observes are its signature.
Tasks that the array's symmetry makes alike are designed once, through the timetable's `typical_tasks`.
"""

import numpy as np
from scipy import sparse

from linksim.channel.fading import Channel, Fading, Timing
from linksim.channel.links import heard_at, links_at
from linksim.channel.propagation import propagate_faded
from linksim.design.faded_signals import FadedSignals
from linksim.design.static_signals import StaticSignals
from linksim.detection import estimation
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.random_stream import RandomStream
from linksim.schemes.timetable import Task, Timetable
from linksim.topology.pilot_reuse import pilot_colours


def entries_of(task: Task) -> tuple[int, ...]:
    """Return the streams that a task hears: those that it decodes, and then those that it takes for noise."""
    return task.decodes + task.noise


def at_mean_gains(timetable: Timetable, gains: sparse.csr_array, power: float, fronthaul: Fronthaul) -> StaticSignals:
    """Return the signatures without fading. Tasks that observe fewer signals than others are padded with zeros."""
    size = max(len(task.observed) for task in timetable.typical_tasks)
    noise, signature = [], []
    for task in timetable.typical_tasks:
        heard = np.zeros((size, gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray() * np.sqrt(power * timetable.time_slots)
        # All but the site's own signal have crossed the fronthaul.
        noise.append(1 + fronthaul.noise(1 + (heard**2) @ _senders(timetable, task)) * (np.arange(size) > 0))
        signature += [heard[:, timetable.streams[stream].user] for stream in entries_of(task)]
    return StaticSignals.of(np.array(noise), np.array(signature))


def _senders(timetable: Timetable, task: Task) -> np.ndarray:
    """Return which users send in the task's time slot."""
    return np.array(timetable.time_slot) == timetable.time_slot[task.site]


def in_fading(
    timetable: Timetable, channel: Channel, power: float, noise: np.ndarray, draws: int, fade_margin: float
) -> FadedSignals:
    """Draw the fades, or with pilots their estimates. `noise` is that which `at_mean_gains` gives."""
    fading, tasks, power = channel.fading, timetable.typical_tasks, power * timetable.time_slots
    assert fading
    mean = heard_at(channel.topology.gains, [cell for task in tasks for cell in task.observed])
    gains = fading.sample(mean.data, draws, seed=draws)  # never the run's seed, so that all seeds share a design
    noise = np.repeat(noise, fading.antennas, axis=1)
    if fading.pilots:  # the errors of the estimates count as noise
        gains, errors = _estimated(timetable, mean, fading, gains, power)
        for variances, task in zip(noise, tasks, strict=True):
            added = power * errors[list(task.observed)] @ _senders(timetable, task)
            variances[: len(added) * fading.antennas] *= np.repeat(1 + added, fading.antennas)
    # The signatures are sparse. Each has a span of the two lists, which give a link's signal and its row of `gains`.
    span, signal, row = list[tuple[int, int]](), list[int](), list[int]()
    for task in tasks:
        links = links_at(mean, task.observed, fading.antennas)
        for column in links.columns([timetable.streams[stream].user for stream in entries_of(task)]):
            own = links.of_column(column)
            span.append((len(row) + own.start, len(row) + own.stop))
        signal, row = signal + links.signal.tolist(), row + links.row.tolist()
    return FadedSignals.of(
        noise, gains * power**0.5, np.array(span), np.array(signal, int), np.array(row, int), fade_margin
    )


def _estimated(
    timetable: Timetable, mean: sparse.csr_array, fading: Fading, gains: np.ndarray, power: float
) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the LMMSE estimates of these draws, and the mean square error of each link."""
    draws, antennas, found, errors = gains.shape[2], fading.antennas, gains.copy(), mean.copy()
    complex_power = 2 * power  # a pilot has two real dimensions
    sequences = estimation.sequences(fading, pilot_colours(timetable.array, fading.reuse), complex_power)
    users = mean.indices  # of each link; a cell's links are one row of this sparse matrix
    slots = np.array(timetable.time_slot)
    for cell in np.flatnonzero(np.diff(mean.indptr)):
        heard = np.arange(mean.indptr[cell], mean.indptr[cell + 1])
        for slot in np.unique(slots[users[heard]]):
            links = heard[slots[users[heard]] == slot]
            rows, sent = (links[:, None] * antennas + np.arange(antennas)).ravel(), sequences[users[links]]
            to_one_cell, no_data = sparse.csr_array([mean.data[links]]), np.zeros((len(links), 2, 0))
            random = RandomStream("design pilots", int(cell), int(slot))
            pilots = propagate_faded(
                to_one_cell, fading, Timing(draws, 0, 0), gains[rows], no_data, sent, random
            ).pilots
            assert pilots is not None
            found[rows], each = estimation.estimate(fading, mean.data[links], sent, pilots, np.ones(antennas))
            errors.data[links] = each.mean(axis=1)
    return found, errors
