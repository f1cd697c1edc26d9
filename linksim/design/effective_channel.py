"""What link design needs to predict an SINR: the noise on a receiver's signals, and each stream's gains to them.

A task is one decoding step at one site, and a stream's gains to the signals that the task observes are its signature.
Tasks that the array's symmetry makes alike are designed once, through the timetable's `typical_tasks`.
"""

import numpy as np

from linksim.design.faded_signals import FadedSignals
from linksim.design.static_signals import StaticSignals
from linksim.schemes.timetable import Task, Timetable
from linksim.theory.ensemble import Ensemble


def entries_of(task: Task) -> tuple[int, ...]:
    """Return the streams that a task hears: those that it decodes, and then those that it takes for noise."""
    return task.decodes + task.noise


def noise_of(timetable: Timetable, ensemble: Ensemble, antennas: int) -> np.ndarray:
    """Return the noise on each task's signals, with that of the fronthaul and of any estimates: [tasks, signals]."""
    noise = np.ones((len(timetable.typical_tasks), max(len(task.observed) for task in timetable.typical_tasks)))
    if ensemble.fading.pilots or ensemble.conditions.fronthaul.is_limited:
        for row, task in zip(noise, timetable.typical_tasks, strict=True):
            floor, leak = ensemble.noise(task)
            row[: len(floor)] = floor + leak.sum(axis=1)
    return np.repeat(noise, antennas, axis=1)


def at_mean_gains(timetable: Timetable, ensemble: Ensemble) -> StaticSignals:
    """Return the signatures without fading. Tasks that observe fewer signals than others are padded with zeros."""
    noise, gains, signature = noise_of(timetable, ensemble, 1), ensemble.mean, []
    for task in timetable.typical_tasks:
        heard = np.zeros((noise.shape[1], gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray() * np.sqrt(ensemble.power)
        signature += [heard[:, timetable.streams[stream].user] for stream in entries_of(task)]
    return StaticSignals.of(noise, np.array(signature))


def in_fading(timetable: Timetable, ensemble: Ensemble, draws: int, fade_margin: float) -> FadedSignals:
    """Draw the fades, or with pilots their estimates."""
    tasks, noise = timetable.typical_tasks, noise_of(timetable, ensemble, ensemble.fading.antennas)
    gains = ensemble.planar(draws, seed=draws)  # never the run's seed, so that all seeds share a design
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
