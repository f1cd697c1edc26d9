"""What link design needs to predict an SINR: the noise on a receiver's signals, and each stream's gains to them.

A task is one decoding step at one site, and a stream's gains to the signals that the task observes are its signature.
Tasks that the array's symmetry makes alike are designed once, through the timetable's `typical_tasks`.
"""

import numpy as np
from scipy import sparse

from linksim.channel.fading import Channel
from linksim.design.faded_signals import FadedSignals
from linksim.design.static_signals import StaticSignals
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.schemes.timetable import Task, Timetable
from linksim.theory.conditions import Conditions
from linksim.theory.ensemble import Ensemble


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
    return np.array(timetable.time_slot) == task.time_slot


def in_fading(
    timetable: Timetable, channel: Channel, power: float, noise: np.ndarray, draws: int, fade_margin: float
) -> FadedSignals:
    """Draw the fades, or with pilots their estimates. `noise` is that which `at_mean_gains` gives."""
    ensemble, tasks = Ensemble(timetable, Conditions(channel, power)), timetable.typical_tasks
    gains = ensemble.planar(draws, seed=draws)  # never the run's seed, so that all seeds share a design
    noise = np.repeat(noise, channel.antennas, axis=1)
    for variances, task in zip(noise, tasks, strict=True):  # the errors of any estimates count as noise
        added = ensemble.noise(task)[1].sum(axis=1)
        variances[: len(added) * channel.antennas] *= np.repeat(1 + added, channel.antennas)
    # The signatures are sparse. Each has a span of the two lists, which give a link's signal and its row of `gains`.
    span, signal, row = list[tuple[int, int]](), list[int](), list[int]()
    for task in tasks:
        links = ensemble.links(task)
        for column in links.columns([timetable.streams[stream].user for stream in entries_of(task)]):
            own = links.of_column(column)
            span.append((len(row) + own.start, len(row) + own.stop))
        signal, row = signal + links.signal.tolist(), row + links.row.tolist()
    return FadedSignals.of(
        noise, gains * ensemble.power**0.5, np.array(span), np.array(signal, int), np.array(row, int), fade_margin
    )
