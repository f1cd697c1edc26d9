"""The fast decoder: it runs the vector kernel on a graph's layout."""

import functools
import threading

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.graph import Graph
from linksim.decoders import vector_kernel
from linksim.decoders.check_rules import CheckRule, rule_named
from linksim.decoders.decoded import Decoded
from linksim.decoders.layout import Layout, lay_out, round_up
from linksim.kernels import arrays

_NR_DEGREES = (3, 4, 5, 6, 7, 8, 9, 10, 19)
_LOW_DEGREES = (2, 3, 4, 5, 6)
_MIN_FILL = 0.8


class VectorDecoder:
    """A block's result does not depend on the blocks that it is decoded with."""

    def __init__(self, graph: Graph, rule: str = "fast", schedule: str = "layered", early_stop: bool = True) -> None:
        degrees = tuple(sorted(set(np.diff(graph.row_start).tolist())))
        rule = "fine" if rule == "fast" and graph.is_long else rule
        self._graph, self._rule, self._early_stop = graph, rule_named(rule), early_stop
        degrees = _LOW_DEGREES if graph.is_long else _NR_DEGREES if set(degrees) <= set(_NR_DEGREES) else degrees
        self._kernel = vector_kernel.build(rule, schedule == "flooding", degrees, graph.is_long)
        self._layouts: dict[int, Layout] = {}

    def _layout(self, blocks: int) -> Layout:
        """Groups the fewest blocks that fill the vectors, since they all run until the last has converged."""
        z, lanes, group = self._graph.lifting, self._rule.lanes, 1
        while z * group < lanes or (2 * group <= blocks and z * group < _MIN_FILL * round_up(z * group, lanes)):
            group *= 2
        if group not in self._layouts:
            self._layouts[group] = lay_out(self._graph, group, lanes)
        return self._layouts[group]

    def __call__(self, llr: np.ndarray, iterations: int, soft: bool = False) -> Decoded:
        llr = arrays.floats(llr, "llr", (None, self._graph.variables))
        blocks, variables = llr.shape
        if iterations < 1:  # the outputs would stay unwritten
            raise InputError(f"iterations: {iterations} is not allowed; use at least 1")
        layout = self._layout(blocks)
        size = max(layout.pool_size, len(layout.reads) * self._rule.lanes)
        outputs = (
            np.empty(llr.shape, np.uint8),
            np.empty((blocks * soft, variables), np.float32),
            np.empty(blocks, np.bool_),
            np.empty(blocks, np.int64),
        )
        workspace = _workspace(threading.get_ident(), self._rule, 1 << size.bit_length())
        self._kernel(llr, layout, int(iterations), self._early_stop, workspace, outputs)
        return Decoded(*outputs)


@functools.lru_cache(maxsize=16)
def _workspace(thread: int, rule: CheckRule, size: int) -> tuple[np.ndarray, ...]:
    """Scratch arrays that start on cache lines. Each thread has its own, since the kernel releases the GIL."""
    raw: np.ndarray = np.zeros(4 * size + 64, rule.dtype)
    start = -raw.ctypes.data % 64 // raw.itemsize
    return tuple(raw[start : start + 4 * size].reshape(4, size))
