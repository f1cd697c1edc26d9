"""Sionna's LDPC blocks with their work replaced. They inherit its arguments, checks and attributes."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from sionna.phy.fec import ldpc

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.tensors import as_array
from linksim.blocks import inputs
from linksim.chain.interleaver import in_symbol_order
from linksim.codes.code import Code
from linksim.codes.graph import Graph
from linksim.codes.matrices import binary_matrix, check_degrees
from linksim.codes.nr import nr_code
from linksim.sionna.decoding import LEAST_BITS_TO_HURRY, SionnasDecoder
from linksim.sionna.frameworks import RowWise, untouched
from linksim.sionna.with_state import WithState

# The last number is how finely Sionna's float32 form resolves a large LLR.
_RULES = {"boxplus": f"sum-product {{0}} {{0}} {2**-25}", "boxplus-phi": f"sum-product {{0}} {{0}} {2**-20}"}
_RULES |= dict.fromkeys(("minsum", "min"), "float-min-sum 0 {0}") | {"offset-minsum": "float-min-sum 0.5 {0}"}
_NO_LIMIT = 1e30  # sums of these are still finite
_HONOURED: dict[str, Callable[[Any], bool]] = {
    "cn_update": lambda x: isinstance(x, str) and x in _RULES,
    "vn_update": lambda x: isinstance(x, str) and x == "sum",
    **dict.fromkeys(("v2c_callbacks", "c2v_callbacks", "harq_mode"), lambda x: not x),
    "rv": lambda x: x is None,
    "check_input": bool,
}


def _refusal(name: str, reason: str) -> InputError:
    return InputError(f"{name}: linksim cannot honour {reason}; use the class of sionna.phy.fec.ldpc for that")


def checked_arguments(
    function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    """Return the arguments by name. Sionna itself ignores a keyword that it does not know."""
    given = inspect.signature(function).bind(*arguments, **keywords).arguments
    if unknown := given.get("kwargs"):
        raise InputError(f"{next(iter(unknown))}: this Sionna has no such argument; check its name")
    for name, value in given.items():
        if name in _HONOURED and not _HONOURED[name](value):
            raise _refusal(name, f"{value!r:.60}")
    return given


def _code_of(encoder: Any) -> Code:
    """Sionna's choice of a base graph is not always the standard's."""
    code = nr_code(encoder.k, encoder.n, 1 if encoder.k_ldpc == 22 * encoder.z else 2)
    return in_symbol_order(code, int(encoder.num_bits_per_symbol or 1))


def _encode(code: Code, bits: np.ndarray, _: int) -> np.ndarray:
    return code.encode(inputs.bits(bits, "bits"))


class LDPC5GEncoder(ldpc.LDPC5GEncoder):
    """Sionna's encoder, made faster.

    It takes bits [..., k] to [..., n], in its float type. It gives the same codewords.

    >>> LDPC5GEncoder(100, 200)(np.ones((3, 2, 100), np.float32)).numpy().shape
    (3, 2, 200)
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        checked_arguments(super().__init__, arguments, keywords)
        super().__init__(*arguments, **keywords)
        self._work = RowWise(functools.partial(_encode, _code_of(self)), "bits", self.k, self.n)

    @untouched
    def call(self, bits: Any, /, **keywords: Any) -> Any:
        checked_arguments(super().call, (bits,), keywords)
        return self._work.on(self, bits, 0, functools.partial(super().call, bits))


class _Decoder:
    """What the two decoders share. `_code` is None if the LLRs are those of the whole graph."""

    def _set_up(self: Any, graph: Graph, code: Code | None, given: dict[str, Any]) -> None:
        if self.precision != "single":
            raise _refusal("precision", "double, since it decodes in float32")
        schedule, self._rule = given.get("cn_schedule", "flooding"), _RULES[given.get("cn_update", "boxplus-phi")]
        self._is_flooding = isinstance(schedule, str) and schedule == "flooding"
        self._graph = graph if isinstance(schedule, str) else _in_layers(self.pcm, as_array(schedule, "cn_schedule"))
        self._code, self._is_hard = code, given.get("hard_out", True)
        self._resumable = dict[float, Any]()
        self._gives_information = bool(code) and given.get("return_infobits", True)

    @property
    def _limit(self: Any) -> float:
        return _NO_LIMIT if self.llr_max is None else min(float(np.asarray(self.llr_max)), _NO_LIMIT)

    def _decode(self: Any, limit: float, logits: np.ndarray, iterations: int) -> np.ndarray:
        if not 0 <= iterations <= limits.ITERATIONS:
            raise InputError(f"num_iter: {iterations} is not allowed; use 0 to {limits.ITERATIONS}")
        code, llr = self._code, -inputs.llrs(logits, "llr_ch")
        beliefs = code.recover_rate(llr) if code else llr
        if iterations:
            decoder = SionnasDecoder(self._graph, self._rule.format(limit), limit, self._is_flooding)
            may_hurry = self._is_hard and code is not None and min(code.k, code.n - code.k) >= LEAST_BITS_TO_HURRY
            beliefs = (decoder.decisions if may_hurry else decoder.beliefs)(beliefs, iterations)
        if code:
            beliefs = code.information(beliefs) if self._gives_information else code.sent(beliefs)
        return beliefs <= 0 if self._is_hard else -beliefs.clip(-limit, limit)

    @untouched
    def call(self: Any, llr_ch: Any, /, **keywords: Any) -> Any:
        checked_arguments(theirs := super().call, (llr_ch,), keywords)  # type: ignore[misc]
        if self._return_state or keywords.get("msg_v2c") is not None:
            return theirs(llr_ch, **keywords)  # that leads to `WithState`
        length = self._code.n if self._code else self._graph.variables
        result_length = self._code.k if self._gives_information else length
        work = RowWise(functools.partial(self._decode, self._limit), "llr_ch", length, result_length, not self._is_hard)
        iterations = self.num_iter if keywords.get("num_iter") is None else keywords["num_iter"]
        return work.on(self, llr_ch, iterations, functools.partial(theirs, llr_ch, **keywords))


def _in_layers(pcm: Any, schedule: np.ndarray) -> Graph:
    """Checks that share no bit can as well be updated one after the other."""
    matrix, order = binary_matrix(pcm, "pcm"), schedule.astype(int).ravel()
    if not np.array_equal(np.sort(order), np.arange(matrix.shape[0])):
        raise _refusal("cn_schedule", "one that does not have every check once")
    edges = matrix[order].tocoo()
    if len(np.unique(edges.row // schedule.shape[1] * np.int64(matrix.shape[1]) + edges.col)) < edges.nnz:
        raise _refusal("cn_schedule", "a step whose checks share a bit")
    return Graph.from_matrix(matrix[order])


class LDPCBPDecoder(_Decoder, WithState):
    """Sionna's decoder of any matrix, made faster.

    It takes logits, log p(1) / p(0), of shape [..., n] to bits or logits of that shape.

    >>> decoder = LDPCBPDecoder(np.array([[1, 1, 0], [0, 1, 1]]))
    >>> decoder(np.array([[-1, 2, 2]], np.float32)).numpy().tolist()
    [[1.0, 1.0, 1.0]]
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        given = checked_arguments(super().__init__, arguments, keywords)
        super().__init__(*arguments, **keywords)
        check_degrees(matrix := binary_matrix(self.pcm, "pcm"), "pcm")
        self._set_up(Graph.from_matrix(matrix), None, given)


class LDPC5GDecoder(_Decoder, ldpc.LDPC5GDecoder, WithState):
    """Sionna's NR decoder, made faster.

    It takes logits, log p(1) / p(0), of shape [..., n] to [..., k], or to [..., n] without `return_infobits`.

    >>> encoder = LDPC5GEncoder(100, 200)
    >>> logits = 8 * encoder(np.ones((1, 100), np.float32)) - 4
    >>> int(LDPC5GDecoder(encoder, num_iter=10)(logits).numpy().sum())
    100
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        given = checked_arguments(super().__init__, arguments, keywords)
        if not isinstance(given.get("cn_schedule", ""), str):
            raise _refusal("cn_schedule", "an array here, but only flooding or layered")
        super().__init__(*arguments, **keywords)
        code = _code_of(self.encoder)
        self._set_up(code.graph, code, given)
