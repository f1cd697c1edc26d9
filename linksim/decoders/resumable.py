"""A flooding decoder that starts from given messages and hands them back, as iterative receivers need it."""

import functools

import numpy as np

from linksim.decoders.check_rules import rule_named
from linksim.decoders.vector_kernel import Row, update_any_row
from linksim.kernels import arrays
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import Buffer, Vector, loop, traced


class ResumableDecoder:
    """The edges may be in any order, which is that of the messages. `rule` works in float32, and `limit` clips."""

    def __init__(self, checks: np.ndarray, variables: np.ndarray, size: int, rule: str, limit: float) -> None:
        self._order = np.argsort(checks, kind="stable")
        self._variables, self._size, self._limit = variables[self._order].astype(np.int64), size, np.float32(limit)
        self._starts = np.unique(np.append(checks[self._order].searchsorted(np.unique(checks)), len(checks)))
        self._lanes, self._kernel = rule_named(rule).lanes, _build(rule)

    def messages_of(self, llr: np.ndarray) -> np.ndarray:
        """Return the messages with which a decoder starts."""
        return llr[:, self._variables[self._order.argsort()]]

    def __call__(self, llr: np.ndarray, messages: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """Take the LLRs and the variables' messages, [blocks, edges]. Return the beliefs and the new messages."""
        llr = arrays.floats(llr, "llr", (None, self._size))
        messages, lanes = arrays.floats(messages, "messages", (len(llr), len(self._order))), self._lanes
        beliefs, state, scratch = np.empty_like(llr), np.empty_like(messages), np.empty((self._size, lanes), np.float32)
        for first in range(0, len(llr), lanes):
            group = np.arange(first, first + lanes).clip(0, len(llr) - 1)
            channel, own = np.ascontiguousarray(llr[group].T), np.ascontiguousarray(messages[group].T[self._order])
            totals, replies = channel.copy(), np.empty_like(own)
            self._kernel(channel, own, replies, totals, scratch, self._starts, self._variables, iterations, self._limit)
            beliefs[group], state[group[:, None], self._order] = totals.T, own.T
        return beliefs, state


@functools.cache
def _build(rule_name: str) -> Kernel:
    rule = rule_named(rule_name)
    lanes = rule.lanes

    @traced
    def update_check(
        messages: Buffer,
        replies: Buffer,
        totals: Buffer,
        scratch: Buffer,
        variables: Buffer,
        first: Vector,
        end: Vector,
    ) -> None:
        def receive(edge: Vector | int) -> tuple[Vector, Vector]:
            return (message := messages.load((first + edge) * lanes, lanes)), message

        def send(edge: Vector | int, _: Vector, reply: Vector) -> None:
            replies.store((first + edge) * lanes, reply)
            totals.store(at := variables.load(first + edge) * lanes, totals.load(at, lanes) + reply)

        update_any_row(rule, Row(receive, send), end - first, scratch, True)

    @traced
    def update_variables(
        messages: Buffer, replies: Buffer, totals: Buffer, variables: Buffer, edges: Vector, limit: Vector
    ) -> None:
        with loop(0, edges) as edge:
            rest = totals.load(variables.load(edge) * lanes, lanes) - replies.load(edge * lanes, lanes)
            messages.store(edge * lanes, rest.min(limit).max(-limit))

    @lean_kernel(rule_name, lanes)
    def decode(
        channel: np.ndarray, messages: np.ndarray, replies: np.ndarray, totals: np.ndarray, scratch: np.ndarray,
        starts: np.ndarray, variables: np.ndarray, iterations: int, limit: float,
    ) -> None:  # fmt: skip
        for _ in range(iterations):
            for index in range(totals.size):
                totals.flat[index] = channel.flat[index]
            for row in range(len(starts) - 1):
                if starts[row + 1] - starts[row] > 1:
                    update_check(messages, replies, totals, scratch, variables, starts[row], starts[row + 1])
                    continue
                for lane in range(lanes):  # its only bit is a known zero
                    replies[starts[row], lane] = limit
                    totals[variables[starts[row]], lane] += limit
            update_variables(messages, replies, totals, variables, len(variables), limit)

    return decode
