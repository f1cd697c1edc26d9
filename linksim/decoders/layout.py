"""Where the vectorised decoder keeps each belief, worked out ahead so that the kernel only follows offsets.

Lanes run along the lifting dimension, which is also found in a plain matrix.
`group` blocks are interleaved as [column][z][group], so that a small lifting
size fills the vectors and a cyclic shift is still one offset. A column fills a slot of `width` = z * group values,
followed by a copy of its first vector, so a load may run past the end. A row reads each column at an offset and
writes it, aligned and in the row's rotation, to another slot. Its last write of an iteration goes to its home slot.

With lifting size 1, a column is one vector with a lane for each block, and is updated in place.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksim.codes.graph import Graph


class Layout(NamedTuple):
    row_start: np.ndarray  # [rows + 1] first edge of each row
    runs: np.ndarray  # the first row of each run of one degree, and the end of the last
    reads: np.ndarray  # [row][vector][edge] offset of each load during an iteration
    home_reads: np.ndarray  # the same between iterations, when every column is at home
    targets: np.ndarray  # [edges] offset of the slot that is written
    turn: np.ndarray  # [columns] rotation at home, in units of one block's values
    z: int
    group: int
    lanes: int
    stride: int  # size of a slot; home slot c starts at c * stride
    pool_size: int


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def lay_out(graph: Graph, group: int, lanes: int) -> Layout:
    runs = np.flatnonzero(np.diff(graph.degrees, prepend=0, append=0))
    if graph.lifting == 1:
        homes, turn = (graph.column * lanes).astype(np.int32), np.zeros(graph.columns, np.int64)
        return Layout(graph.row_start, runs, homes, homes, homes, turn, 1, lanes, lanes, lanes, graph.columns * lanes)
    width = graph.lifting * group
    stride = round_up(width, lanes) + lanes
    column, shift, row_start = graph.column.tolist(), graph.shift.tolist(), graph.row_start.tolist()
    last_edge = {c: edge for edge, c in enumerate(column)}
    home_turn = np.array([shift[last_edge[c]] if c in last_edge else 0 for c in range(graph.columns)], np.int64)

    slot, turn, slots = list(range(graph.columns)), home_turn.tolist(), graph.columns
    free: list[int] = []  # last in, first out: that slot is the likeliest to be in cache
    sources, offsets, targets = [], [], []
    for start, stop in pairwise(row_start):
        for edge in range(start, stop):
            c = column[edge]
            sources.append(slot[c])
            offsets.append(shift[edge] - turn[c])
            if edge != last_edge[c] and not free:
                free.append(slots)
                slots += 1
            slot[c], turn[c] = c if edge == last_edge[c] else free.pop(), shift[edge]
            targets.append(slot[c])
        free += [source for source in sources[start:] if source >= graph.columns]

    def loads(slot_of_edge: np.ndarray, offset: np.ndarray) -> np.ndarray:
        table = slot_of_edge * stride + (offset * group + np.arange(0, width, lanes)[:, None]) % width
        return np.concatenate([row.ravel() for row in np.split(table, row_start[1:-1], axis=1)]).astype(np.int32)

    reads = loads(np.array(sources), np.array(offsets))
    home_reads = loads(graph.column, graph.shift - home_turn[graph.column])
    target_offsets = np.array(targets, np.int32) * stride
    return Layout(
        graph.row_start,
        runs,
        reads,
        home_reads,
        target_offsets,
        home_turn,
        graph.lifting,
        group,
        lanes,
        stride,
        slots * stride,
    )
