"""The fast decoder: it runs the vector kernel on a graph's layout."""

import threading

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.graph import Graph
from linksim.decoders import vector_kernel
from linksim.decoders.check_rules import FAST_COLUMN_DEGREE, TUNED, CheckRule, rule_named
from linksim.decoders.decoded import Decoded
from linksim.decoders.lanes import TILE
from linksim.decoders.layout import Layout, lay_out, round_up
from linksim.kernels import arrays

_MIN_FILL = 0.8
_SHORT_LIFTING = 64  # of NR codes: k up to 640 on base graph 2, and 1408 on graph 1
_CACHE_LINE = 64
_thread = threading.local()  # each has its own scratch memory, since the kernel releases the GIL


class VectorDecoder:
    """A block's result does not depend on the blocks that it is decoded with."""

    def __init__(self, graph: Graph, rule: str = "fast", schedule: str = "layered", early_stop: bool = True) -> None:
        rule = _default_rule(graph) if rule == "fast" else rule
        if rule in ("fast", "wide") and graph.degrees.max() <= vector_kernel.ALL_UNROLLED_UP_TO:
            graph = graph.without_fillers()
        self._graph, self._rule, self._early_stop = graph.in_order_of(schedule), rule_named(rule), early_stop
        self._variant, own = (TUNED if self._rule.tuning else rule, schedule == "flooding"), self._rule
        self._numbers = float(own.channel_limit), float(own.steps_per_llr), np.array(own.tuning, np.int32)
        self._layouts: dict[int, tuple[Layout, tuple[int, ...]]] = {}

    def _group(self, blocks: int) -> int:
        """Return the fewest blocks that fill the vectors, since they wait for each other."""
        z, lanes, group = self._graph.lifting, self._rule.lanes, 1
        while z * group < lanes or (2 * group <= blocks and z * group < _MIN_FILL * round_up(z * group, lanes)):
            group *= 2
        return group

    def _layout(self, group: int) -> tuple[Layout, tuple[int, ...]]:
        """Return the layout for groups of that many blocks, with the sizes of the kernel's workspace."""
        if group not in self._layouts:
            lanes = self._rule.lanes
            layout = lay_out(self._graph.unlifted() if group == lanes else self._graph, group, lanes)
            pool, row = layout.pool_size + TILE * group, int(self._graph.degrees.max()) * lanes
            sizes = pool, pool, pool, pool, TILE * group, row, len(layout.reads) * lanes + row
            self._layouts[group] = layout, sizes
        return self._layouts[group]

    def __call__(self, llr: np.ndarray, iterations: int) -> Decoded:
        self.fill(decoded := self.empty(len(llr)), llr, iterations)
        return decoded

    def empty(self, blocks: int) -> Decoded:
        rule = self._rule
        beliefs: np.ndarray = np.empty((blocks, self._graph.variables), rule.dtype)
        return Decoded(
            beliefs, np.empty(blocks, bool), np.empty(blocks, np.int64), rule.steps_per_llr, rule.channel_limit
        )

    def fill(self, decoded: Decoded, llr: np.ndarray, iterations: int) -> None:
        """`decoded` is a part of what `empty` gave."""
        llr = arrays.floats(llr, "llr", decoded.beliefs.shape)
        if iterations < 1:  # the outputs would stay unwritten
            raise InputError(f"iterations: {iterations} is not allowed; use at least 1")
        layout, sizes = self._layout(self._group(len(llr)))
        workspace, queue = _workspace(self._rule, sizes), np.empty(2 * len(llr), np.int64)
        outputs = decoded.beliefs, decoded.converged, decoded.iterations
        kernel = vector_kernel.build(*self._variant, layout.z > 1)
        kernel(llr, layout, int(iterations), self._early_stop, self._numbers, workspace, queue, outputs)


def _default_rule(graph: Graph) -> str:
    """Choose the form of the default rule for a graph.

    Only large messages undo a trapping set, so range comes before precision, except on NR's steep waterfalls.
    """
    if graph.needs_fine_rule or np.bincount(graph.column).max() > FAST_COLUMN_DEGREE:
        return "fine"
    return "fast" if graph.punctured and graph.lifting > _SHORT_LIFTING else "wide"


def _workspace(rule: CheckRule, sizes: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Return arrays that start on cache lines.

    All decoders cut theirs from the same memory, which thus stays in cache.
    """
    if (found := vars(_thread).setdefault("cut", {}).get((rule.dtype, sizes))) is None:
        ends = np.cumsum([0, *(round_up(size, _CACHE_LINE) for size in sizes)])
        needed = ends[-1] * np.dtype(rule.dtype).itemsize + _CACHE_LINE
        if len(getattr(_thread, "memory", ())) < needed:
            _thread.memory, _thread.cut = np.zeros(needed, np.uint8), {}
        start = -_thread.memory.ctypes.data % _CACHE_LINE
        values = _thread.memory[start : start + needed - _CACHE_LINE].view(rule.dtype)
        found = _thread.cut[rule.dtype, sizes] = tuple(values[a : a + n] for a, n in zip(ends, sizes, strict=False))
    return found
