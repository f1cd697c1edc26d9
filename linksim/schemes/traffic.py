"""What a timetable sends over the backhaul: whose samples and messages cross, and what both ends of a link know."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from linksim.schemes.timetable import Task, Timetable

Hops = Callable[[int, int], int]  # how often a transfer from one site to another counts


def remote_sites(task: Task, has_cloud: bool) -> list[int]:
    """Return the sites whose signals cross to a task. With a cloud, a central processor has no signal of its own."""
    return [site for site in task.observed if site != task.site or (has_cloud and task.is_central)]


def link_of(site: int, task: Task, has_cloud: bool) -> tuple[int, int, int, bool]:
    return site, task.site, task.time_slot, has_cloud and task.is_central


def first_transfers(tasks: Sequence[Task], has_cloud: bool) -> Iterator[tuple[Task, list[int]]]:
    """Yield each task with the sites whose samples cross for it. They cross to a recipient only once."""
    crossed = set[tuple[int, int, int, bool]]()
    for task in tasks:
        new = [site for site in remote_sites(task, has_cloud) if link_of(site, task, has_cloud) not in crossed]
        if not task.adds_estimates:
            crossed.update(link_of(site, task, has_cloud) for site in new)
        yield task, new


def known_to_both(timetable: Timetable, task: Task, site: int) -> list[int]:
    """Return the streams that a task subtracts, and that the site has too before that phase."""
    earlier = (x for x in timetable.tasks if x.phase < task.phase and (x.shares or x.site == site))
    held = {stream for x in earlier for stream in x.decodes}
    return [stream for stream in task.known if stream in held and site in timetable.wanted_by[stream]]


def message_copies(timetable: Timetable, hops: Hops) -> np.ndarray:
    """Return how often each stream's message crosses: from its first decoder, to each cell that still lacks it."""
    copies, holders = np.zeros(len(timetable.streams)), [set[int]() for _ in timetable.streams]
    for task in timetable.tasks:
        for stream in task.decodes:
            holders[stream].add(task.site)
            if task.shares:
                copies[stream] += sum(
                    hops(task.site, x) for x in timetable.wanted_by[stream] if x not in holders[stream]
                )
                holders[stream].update(timetable.wanted_by[stream])
    return copies
