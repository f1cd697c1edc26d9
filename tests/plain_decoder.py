"""Textbook belief propagation in float64, one check at a time. The fast kernels are tested against it."""

import numpy as np

from linksim.codes.graph import Graph
from linksim.decoders.check_rules import CHANNEL_LIMIT, MESSAGE_LIMIT, MIN_SUM_OFFSET
from linksim.decoders.decoded import Decoded
from linksim.kernels import arrays
from linksim.kernels.jit import kernel


class PlainDecoder:
    """`rule` is sum-product or min-sum."""

    def __init__(
        self,
        graph: Graph,
        rule: str = "sum-product",
        schedule: str = "layered",
        factor: float = 1.0,
        offset: float = MIN_SUM_OFFSET,
    ) -> None:
        self._graph = graph.in_order_of(schedule)
        self._options = {"sum-product": False, "min-sum": True}[rule], schedule == "flooding", factor, offset

    def __call__(self, llr: np.ndarray, iterations: int) -> Decoded:
        matrix = self._graph.parity_check
        llr = arrays.floats(llr, "llr", (None, self._graph.variables))
        beliefs = np.clip(llr.astype(np.float64), -CHANNEL_LIMIT, CHANNEL_LIMIT)
        used = [_decode(word, matrix.indptr, matrix.indices, iterations, *self._options) for word in beliefs]
        return Decoded.from_posterior(self._graph, beliefs, np.array(used))


@kernel
def _decode(
    beliefs: np.ndarray,
    check_start: np.ndarray,
    variable: np.ndarray,
    iterations: int,
    min_sum: bool,
    flooding: bool,
    factor: float,
    offset: float,
) -> int:
    messages = np.zeros(len(variable))
    incoming = np.zeros(len(variable))
    for iteration in range(1, iterations + 1):
        seen = beliefs.copy() if flooding else beliefs
        for check in range(len(check_start) - 1):
            edges = range(check_start[check], check_start[check + 1])
            for edge in edges:
                value = min(max(seen[variable[edge]] - messages[edge], -MESSAGE_LIMIT), MESSAGE_LIMIT)
                incoming[edge] = value if min_sum else np.tanh(value / 2)
            for edge in edges:
                product, smallest = 1.0, np.inf
                for other in edges:
                    if other != edge:
                        product *= incoming[other]
                        smallest = min(smallest, abs(incoming[other]))
                message = np.sign(product) * max(factor * smallest - offset, 0) if min_sum else 2 * np.arctanh(product)
                beliefs[variable[edge]] += message - messages[edge]
                messages[edge] = message
        if _is_codeword(beliefs, check_start, variable):
            return iteration
    return iterations


@kernel
def _is_codeword(beliefs: np.ndarray, check_start: np.ndarray, variable: np.ndarray) -> bool:
    for check in range(len(check_start) - 1):
        sign = 1.0
        for edge in range(check_start[check], check_start[check + 1]):
            sign *= np.sign(beliefs[variable[edge]])
        if sign <= 0:
            return False
    return True
