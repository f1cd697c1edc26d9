"""Symmetries of a plan, which shrink its rate regions from 2^streams constraints to 2^orbits.

A *task* is one receiver's decoding step, and a *kind* is one layer of one colour of cells. An *orbit* is a set of
streams that the rotations and reflections of the lattice around that receiver map onto each other.

For a set of streams, the mutual information less the sum rate is submodular. So the largest set that minimises it keeps
the task's symmetries, and only unions of orbits can be binding constraints of the multiple-access region.
"""

from collections import Counter, defaultdict

from linksim.schemes.timetable import Task, Timetable
from linksim.topology.lattice import Position, offsets, rotated, symmetries

_View = dict[tuple[Position, str], tuple[str, int]]  # (offset, layer): (what the receiver does with it, stream)


def _view(timetable: Timetable, task: Task) -> _View:
    """Return each stream that a task hears, by its cell's position relative to the receiver."""
    array, radius = timetable.lattice, 0
    while len(offsets(array.name, radius)) < len(task.observed):
        radius += 1
    offset = {array.at(task.site, position): position for position in offsets(array.name, radius + 1)}
    return {
        (offset[timetable.streams[stream].user], timetable.kinds[timetable.streams[stream].kind].layer): (use, stream)
        for use, streams in (("known", task.known), ("decodes", task.decodes), ("noise", task.noise))
        for stream in streams
    }


def rate_classes(timetable: Timetable) -> list[int]:
    """Return for each kind the number of its equal-rate group.

    Kinds that a rotation of the whole plan swaps can have one rate at no loss.
    """
    array, kinds = timetable.lattice, timetable.kinds
    colour = {stream.user: kinds[stream.kind].colour for stream in timetable.streams}
    index = {kind[:2]: number for number, kind in enumerate(kinds)}
    views = {(task.phase, colour[task.site]): _view(timetable, task) for task in timetable.typical_tasks}
    layer_count = Counter(kind.colour for kind in kinds)
    power = [kind.share if layer_count[kind.colour] > 1 else None for kind in kinds]
    classes = list(range(len(kinds)))
    for turns in range(1, 6 if array.name == "hex" else 2):
        image = {
            colour[cell]: colour[array.at(0, rotated(array.name, p, turns))] for cell, p in enumerate(array.positions)
        }
        mapped = [index.get((image[kind.colour], kind.layer), -1) for kind in kinds]
        if all(other >= 0 and power[kind] == power[other] for kind, other in enumerate(mapped)) and all(
            {(rotated(array.name, p, turns), layer): use for (p, layer), (use, _) in view.items()}
            == {key: use for key, (use, _) in views.get((phase, image[c]), {}).items()}
            for (phase, c), view in views.items()
        ):
            classes = [min(known, other) for known, other in zip(classes, mapped, strict=True)]
    return classes


def orbits(timetable: Timetable, task: Task, classes: list[int]) -> list[list[int]]:
    """Return the streams that a task decodes, grouped by the rotations and reflections that leave the task as it is."""
    view = _view(timetable, task)
    traits = {key: (use, classes[timetable.streams[stream].kind]) for key, (use, stream) in view.items()}
    images = {key: [(image, key[1]) for image in symmetries(timetable.array.name, key[0])] for key in view}
    operations = range(len(symmetries(timetable.array.name, (0, 0))))
    kept = [i for i in operations if all(traits.get(images[key][i]) == traits[key] for key in view)]
    groups = defaultdict(list)
    for key, (use, stream) in view.items():
        if use == "decodes":
            groups[min(images[key][i] for i in kept)].append(stream)
    return list(groups.values())
