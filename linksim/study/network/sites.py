"""Describes where a timetable's users and sites are, for the tables and the map."""

from typing import Any

from linksim.schemes.timetable import Timetable
from linksim.topology.lattice import CellArray


def places_of(timetable: Timetable) -> dict[str, list[dict[str, Any]]]:
    """Return a row for each user, under `cells`, and in a deployment one for each site."""
    layout = timetable.array
    if isinstance(layout, CellArray):
        return {"cells": [{"q": q, "r": r} for q, r in layout.positions]}
    homes, observed = layout.home.tolist(), [dict[int, None]() for _ in range(layout.cells)]
    colours = {homes[source.user]: timetable.kinds[source.kind].colour for source in timetable.streams}
    for task in timetable.tasks:
        observed[task.site] |= dict.fromkeys(task.observed)
    users = [{"home": home} for home in homes]
    sites = [
        {
            "home_users": homes.count(site),
            "colour": colours.get(site),
            "observes": "all" if len(seen) == layout.cells > 1 else " ".join(map(str, seen)),
        }
        for site, seen in enumerate(observed)
    ]
    for rows, positions in ((users, layout.deployment.users), (sites, layout.deployment.sites)):
        for row, (x, y) in zip(rows, positions, strict=False):
            row |= {"x_m": x, "y_m": y}
    return {"cells": users, "sites": sites}
