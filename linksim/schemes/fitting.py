"""Finds a ring or a torus on which a plan has room."""

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.schemes.catalogue import WYNER
from linksim.schemes.plan import Plan
from linksim.topology.lattice import DEFAULT_CELLS, CellArray, colour_steps


def fitting_array(plan: Plan | None, name: str, cells: int | None = None) -> CellArray:
    """Return the array of `cells` for a plan (None for `wyner`), or by default the smallest from 12 or 21 up."""
    scheme, colours, reach = (plan.name, plan.colours, plan.reach) if plan else (WYNER, 1, 1)
    most = limits.CELLS if plan else limits.WYNER_CELLS
    if not colour_steps(name, colours):
        raise InputError(f"plan {scheme!r}: {colours} colours cannot tile the hex array; use 1, 3, 7, 13, 19 or 21")
    if cells is not None and cells > most:
        raise InputError(f"cells={cells} is above the limit of {most} for {scheme!r}; use fewer cells")

    def first(sizes: range) -> CellArray | None:
        arrays = (array for size in sizes for array in CellArray.of_size(name, size))
        return next((array for array in arrays if array.is_tiled_by(colours) and array.has_room(reach)), None)

    start = cells or DEFAULT_CELLS[name]
    above = first(range(start, most + 1))
    if above and cells in (None, above.cells):
        return above
    nearest = " or ".join(str(array.cells) for array in (first(range(start - 1, 0, -1)), above) if array)
    raise InputError(
        f"{scheme!r} cannot tile a {name} array of {start} cells (it has {colours} colour{'s' * (colours > 1)} and "
        f"hears {reach} cell{'s' * (reach > 1)} away); "
        + (f"use --cells {nearest}" if nearest else "simplify the plan")
    )
