"""Draws the pictures of docs/model/schemes.md from the plans. Usage: python experiments/draw_steps.py FOLDER"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from linksim.report.array_picture import draw_step
from linksim.schemes.catalogue import LINE_ONLY, PLANS, plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import unroll

LAYERS = 2  # of multilayer, to keep its picture small
INCHES_A_CELL = 0.5


def picture(scheme: str) -> Figure:
    """A row for the line and one for hex, with a panel for each step."""
    plans = {
        array: plan_named(scheme, array, LAYERS) for array in (["line"] if scheme in LINE_ONLY else ["line", "hex"])
    }
    timetables = [unroll(plan, fitting_array(plan, array)) for array, plan in plans.items()]
    across = (2 * plans["line"].reach + 1) * INCHES_A_CELL
    heights = [1.1, across + 0.2][: len(timetables)]
    columns = max(len(timetable.typical_tasks) for timetable in timetables)
    figure = Figure(figsize=(across * columns + 0.2, sum(heights)), layout="constrained")
    rows = figure.add_gridspec(len(timetables), 1, height_ratios=heights)
    for row, timetable in enumerate(timetables):
        panels = rows[row].subgridspec(1, columns)
        in_order = sorted((task.phase, timetable.time_slot[task.site], task.role) for task in timetable.typical_tasks)
        for column, (_, _, role) in enumerate(in_order):
            draw_step(figure.add_subplot(panels[column]), timetable, role)
    return figure


if __name__ == "__main__":
    for name in PLANS:
        picture(name).savefig(Path(sys.argv[1], f"steps-{name}.png"), dpi=100)
