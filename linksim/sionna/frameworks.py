"""Runs a NumPy function as a step of TensorFlow or PyTorch."""

import functools
import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError, LinksimError
from linksim.base.tensors import as_array

_VALUES_A_PART = 2**16  # it stays in L2
_threads = functools.cache(ThreadPoolExecutor)


def untouched(function: Callable[..., Any]) -> Callable[..., Any]:
    """The mark of AutoGraph's `do_not_convert`. It fails on `:=`, and says so at length."""
    vars(function)["autograph_info__"] = None
    return function


@dataclass(frozen=True, eq=False)
class RowWise:
    """`function` takes [blocks, length] and a count, and gives [blocks, result_length]."""

    function: Callable[[np.ndarray, int], np.ndarray]
    name: str  # of its input
    length: int
    result_length: int
    is_smooth: bool = False  # Sionna's own block would have a gradient

    def on(self, block: Any, tensor: Any, count: Any, original: Callable[[], Any]) -> Any:
        """Run on a tensor, in the framework and the float type of Sionna's `block`.

        `original` is its own way to the result.
        """
        if not len(shape := tuple(np.shape(tensor))) or shape[-1] not in (self.length, None):
            raise InputError(f"{self.name}: the shape is {shape}; pass [..., {self.length}]")
        if hasattr(block, "rdtype"):
            return self._in_tensorflow(tensor, count, block.rdtype, original)
        return sys.modules["torch"].compiler.disable(self._in_torch)(tensor, count, block.dtype)

    def _computed(self, values: Any, count: Any, threads: int) -> np.ndarray:
        array = as_array(values, self.name)
        rows, step = array.reshape(-1, self.length), 16 * max(_VALUES_A_PART // self.length // 16, 1)
        result = np.empty((len(rows), self.result_length), np.float32)

        def part(start: int) -> None:
            result[start : start + step] = self.function(rows[start : start + step], int(count))

        spread: Any = _threads(threads).map if threads > 1 and len(rows) > step else map
        list(spread(part, range(0, len(rows), step)))
        return result.reshape(*array.shape[:-1], self.result_length)

    def _in_torch(self, tensor: Any, count: Any, dtype: Any) -> Any:
        torch = sys.modules["torch"]
        result = torch.from_numpy(self._computed(tensor, count, torch.get_num_threads())).to(tensor.device, dtype)
        if self.is_smooth and tensor.requires_grad and torch.is_grad_enabled():
            result.requires_grad_().register_hook(_refuse_gradient)
        return result

    def _in_tensorflow(self, tensor: Any, count: Any, dtype: Any, original: Callable[[], Any]) -> Any:
        from linksim.sionna import xla

        tf = sys.modules["tensorflow"]
        wanted = tf.config.threading.get_intra_op_parallelism_threads() or os.environ.get("TF_NUM_INTRAOP_THREADS")
        compute = functools.partial(self._computed, threads=int(wanted or 0) or _cores())
        if (in_xla := xla.is_tracing()) and not xla.can_call_back():
            warnings.warn(
                "XLA cannot call linksim here, so Sionna's own block runs, at its own speed; use jit_compile=False",
                stacklevel=2,
            )
            return original()

        def forward(values: Any) -> Any:
            if tf.executing_eagerly():
                return tf.constant(compute(values, count))
            rows = tf.reshape(tf.cast(values, tf.float32), [-1, values.shape[-1] or tf.shape(values)[-1]])
            rows = tf.ensure_shape(rows, [None, self.length])
            result = (xla.by_rows if in_xla else xla.without_xla)(compute, rows, count, self.result_length)
            result = tf.reshape(result, tf.concat([tf.shape(values)[:-1], [self.result_length]], 0))
            return tf.ensure_shape(result, [*values.shape[:-1], self.result_length])

        if self.is_smooth:
            return tf.custom_gradient(lambda values: (forward(values), _refuse_gradient))(tensor)
        return tf.cast(forward(tf.stop_gradient(tensor)), dtype)


def _refuse_gradient(_: Any) -> Any:
    raise LinksimError(
        "linksim's decoder has no gradient; train with the class of sionna.phy.fec.ldpc, or stop the gradient before it"
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
