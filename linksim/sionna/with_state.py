"""Sionna's `return_state` and `msg_v2c`."""

import functools
import sys
import warnings
from typing import Any

import numpy as np
from sionna.phy.fec import ldpc

from linksim.base.errors import InputError
from linksim.blocks import inputs
from linksim.decoders.resumable import ResumableDecoder
from linksim.sionna.frameworks import RowWise, untouched


class WithState(ldpc.LDPCBPDecoder):
    """It stands under Sionna's NR decoder, and so gets the LLRs of Sionna's graph, whose edges the state follows."""

    def _resumed(self: Any, limit: float, rows: np.ndarray, iterations: int) -> np.ndarray:
        """A row has the logits, and then any messages. So has the result."""
        size, values = self.num_vns, -inputs.llrs(rows, "llr_ch or msg_v2c")
        if limit not in self._resumable:
            edges = np.asarray(self._cn_idx), np.asarray(self._vn_idx)
            self._resumable[limit] = ResumableDecoder(*edges, size, self._rule.format(limit), limit)
        decoder, llr = self._resumable[limit], values[:, :size].clip(-limit, limit)
        beliefs, state = decoder(
            llr, values[:, size:] if rows.shape[1] > size else decoder.messages_of(llr), iterations
        )
        return np.hstack([beliefs <= 0 if self._is_hard else -beliefs.clip(-limit, limit), -state])

    @untouched
    def call(self: Any, llr_ch: Any, /, *, num_iter: Any = None, msg_v2c: Any = None) -> Any:
        theirs = functools.partial(super().call, llr_ch, num_iter=num_iter, msg_v2c=msg_v2c)
        if not (self._return_state or msg_v2c is not None):
            return theirs()
        if not (self._is_flooding and hasattr(self, "rdtype")) or _cannot_call_back():
            warnings.warn(
                "linksim keeps a state only for flooding in TensorFlow, so Sionna's own block runs", stacklevel=2
            )
            return theirs()
        tf, size, edges = sys.modules["tensorflow"], self.num_vns, self.num_edges
        if msg_v2c is not None and (len(msg_v2c.shape) != 2 or msg_v2c.shape[0] not in (edges, None)):
            raise InputError(
                f"msg_v2c: the shape is {tuple(msg_v2c.shape)}; pass [{edges}, blocks], as it was returned"
            )
        rows = tf.reshape(llr_ch, [-1, size])
        if msg_v2c is not None:
            rows = tf.concat([rows, tf.ensure_shape(tf.transpose(msg_v2c), [None, edges])], 1)
        work = RowWise(
            functools.partial(self._resumed, self._limit), "llr_ch", rows.shape[1], size + edges, not self._is_hard
        )
        result = work.on(self, rows, self.num_iter if num_iter is None else num_iter, theirs)
        decoded = tf.ensure_shape(tf.reshape(result[:, :size], tf.shape(llr_ch)), llr_ch.shape)
        return (decoded, tf.transpose(result[:, size:])) if self._return_state else decoded


def _cannot_call_back() -> bool:
    from linksim.sionna import xla

    return xla.is_tracing() and not xla.can_call_back()
