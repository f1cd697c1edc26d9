"""Pictures of the array: one phase of a traced frame, and a scheme's timetable."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, RegularPolygon

from linksim.base.errors import InputError
from linksim.base.limits import RADIUS
from linksim.report.canvas import axes_or_new
from linksim.report.deployment_map import draw_phase
from linksim.report.labels import plain
from linksim.schemes.timetable import Task, Timetable
from linksim.topology.graph import CellGraph
from linksim.topology.lattice import CellArray, Position, offsets

_IDLE, _GOOD, _BAD, _OBSERVED = "#f2f2f2", "#b5e3d4", "#e58a45", "#cfe3f5"
_KEYS = {"every CRC holds": _GOOD, "a CRC fails": _BAD, "does not decode": _IDLE}
_CORNER = 1 / math.sqrt(3)


def _point(position: Position) -> np.ndarray:
    return np.array([position[0] + position[1] / 2, position[1] * math.sqrt(3) / 2])


def _draw_cell(ax: Axes, position: Position, fill: str, text: str, size: float = 7, edge: str = "0.6") -> None:
    x, y = _point(position)
    ax.add_patch(RegularPolygon((x, y), 6, radius=_CORNER * 0.97, facecolor=fill, edgecolor=edge, linewidth=0.8))
    ax.text(x, y, plain(text), ha="center", va="center", fontsize=size, zorder=4)


def _frame(ax: Axes, title: str) -> Axes:
    ax.margins(0.01)
    ax.autoscale_view()
    ax.set(aspect="equal")
    ax.set_title(title, fontsize="small", loc="left")
    ax.axis("off")
    return ax


def plot_trace(table: pd.DataFrame, ax: Axes | None = None, *, phase: int = 1) -> Axes:
    """Draw one phase of a `trace`: each cell's own layers with predicted / measured SINR, its CRCs and its messages."""
    array = table.attrs.get("array")
    if not isinstance(array, CellArray | CellGraph):
        raise InputError("this table is not a trace; pass the result of linksim.trace")
    ax = axes_or_new(ax)
    final = table[table["phase"] == phase].drop_duplicates(["cell", "source", "layer"], keep="last")
    if isinstance(array, CellGraph):
        ax.set_title(f"phase {phase}", fontsize="small", loc="left")
        return draw_phase(ax, array, final, _KEYS)
    for cell, position in enumerate(array.positions):
        rows = final[final["cell"] == cell]
        lines = [f"cell {cell}"]
        own = rows[rows["source"] == cell]
        for row in own.head(2).itertuples():
            lines += [
                f"{row.layer}, {row.iterations} it.",
                f"{row.predicted_sinr_db:.1f} / {row.measured_sinr_db:.1f} dB",
            ]
        lines[-1] += f"\nand {len(own) - 2} more" * (len(own) > 2)
        if len(rows) > min(len(own), 2):
            lines.append(f"CRC {rows['crc_ok'].sum()} of {len(rows)}")
        _draw_cell(
            ax, position, _IDLE if rows.empty else _GOOD if rows["crc_ok"].all() else _BAD, "\n".join(lines), 6.5
        )
        for recipient in {int(word) for sent in rows["sent_to"] for word in sent.split()}:
            way = _point(next(step for step in offsets(array.name, 2 * RADIUS) if array.at(cell, step) == recipient))
            start, end = (_point(position) + way / np.hypot(*way) * reach for reach in (0.42, np.hypot(*way) - 0.42))
            if np.hypot(*way) > 1.01:  # farther than a neighbour: a stub, so as not to cross the text
                end = _point(position) + way / np.hypot(*way) * 0.66
            ax.annotate(
                "",
                tuple(end),
                tuple(start),
                annotation_clip=False,
                arrowprops={"arrowstyle": "->", "color": "#08519c", "shrinkA": 0, "shrinkB": 0},
            )
    return _frame(ax, f"phase {phase}")


def trace_figure(table: pd.DataFrame) -> Figure:
    array, phases = table.attrs["array"], sorted(table["phase"].unique())
    is_lattice = isinstance(array, CellArray)
    width, height = (
        np.minimum(np.ptp([_point(p) for p in array.positions], axis=0) + 1.5, 30) if is_lattice else (4.5, 4.5)
    )
    columns = 1 if array.name == "line" else min(len(phases), 3)
    rows = math.ceil(len(phases) / columns)
    figure = Figure(figsize=(max(columns * width, 8), min(rows * height, 100) + 0.9), layout="constrained")
    for number, phase in enumerate(phases, 1):
        plot_trace(table, figure.add_subplot(rows, columns, number), phase=phase)
    own = "Own layers: iterations, and predicted / measured SINR. Arrows are messages."
    figure.suptitle(own if is_lattice else "The sites in each phase. Lines are messages.", fontsize="medium")
    handles = [Patch(color=colour, label=name) for name, colour in _KEYS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def _reach(timetable: Timetable, task: Task) -> int:
    return 1 + next(x for x in range(RADIUS + 1) if len(offsets(timetable.array.name, x)) >= len(task.observed))


def steps_figure(timetable: Timetable) -> Figure:
    """Draw a panel for each step of a plan, in the order of its phases."""
    tasks, is_line = timetable.typical_tasks, timetable.array.name == "line"
    across = 0.55 * (2 * max(_reach(timetable, task) for task in tasks) + 1)
    columns = min(len(tasks), max(int(9 / across), 1))
    rows = math.ceil(len(tasks) / columns)
    figure = Figure(figsize=(max(across * columns, 7), rows * (1.1 if is_line else across) + 0.7), layout="constrained")
    for number, task in enumerate(sorted(tasks, key=lambda task: (task.phase, task.time_slot)), 1):
        ax = draw_step(figure.add_subplot(rows, columns, number), timetable, task.role)
        colour = next(timetable.kinds[x.kind].colour for x in timetable.streams if x.user == task.site)
        ax.set_title(f"colour {colour}: {ax.get_title('left')}", fontsize="small", loc="left")
    figure.suptitle(
        "Names are the layers that a step decodes, and each tick is a layer that it knows.", fontsize="medium"
    )
    keys = {"the receiver": _GOOD, "observed": _OBSERVED, "heard only": _IDLE}
    handles = [Patch(color=colour, label=name) for name, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def draw_step(ax: Axes, timetable: Timetable, role: int) -> Axes:
    """Draw what one receiver observes (blue), decodes (named) and has been told (ticked)."""
    task, array = timetable.typical_tasks[role], timetable.lattice
    for offset in offsets(array.name, _reach(timetable, task)):
        cell = array.at(task.site, offset)
        decoded = [
            timetable.kinds[timetable.streams[s].kind].layer for s in task.decodes if timetable.streams[s].user == cell
        ]
        told = "\N{CHECK MARK}" * sum(timetable.streams[s].user == cell for s in task.known)
        fill = _GOOD if cell == task.site else _OBSERVED if cell in task.observed else _IDLE
        silent = "silent" * (timetable.time_slot[cell] != timetable.time_slot[task.site])
        _draw_cell(ax, offset, fill, "\n".join(filter(None, [told, silent, *decoded])), 6.5)
    when = f"time slot {timetable.time_slot[task.site] + 1}" if timetable.time_slots > 1 else f"phase {task.phase + 1}"
    return _frame(ax, when + (", passes on" if task.shares and task.phase + 1 < timetable.phases else ""))
