"""A user's code of any kind, with its own encoder and decoder."""

from numbers import Integral
from typing import Any, Protocol

import numpy as np

from linksim.base import limits
from linksim.base.errors import PluginError
from linksim.codes.graph import Graph
from linksim.plugins import calls
from linksim.plugins.plugin import Plugin


class ChannelCode(Protocol):
    """A code plug-in, with `k` information bits in `n` that are sent."""

    k: int
    n: int

    def encode(self, bits: np.ndarray, /) -> np.ndarray:
        """Turn int8 bits, [blocks, k], into [blocks, n]."""

    def decode(self, llr: np.ndarray, /) -> Any:
        """Turn LLRs, log p(0) / p(1), of shape [blocks, n], into bits, [blocks, k], or an object that has `bits`."""


class PluggedInCode:
    """To a modem it is a code without checks, whose word is the information bits that the plug-in has decided."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin, self.key, target = plugin, plugin.key, plugin.target
        k, n = getattr(target, "k", getattr(target, "size", None)), getattr(target, "n", None)
        if not (isinstance(k, Integral) and isinstance(n, Integral) and 0 < int(k) <= int(n)):
            raise PluginError(f"code {plugin.name!r} has k={k} and n={n}; give it both, with 0 < k <= n")
        self.k, self.n = int(k), int(n)
        if self.n > limits.CODE_LENGTH:
            raise PluginError(f"code {plugin.name!r} has n={self.n}, above the limit of {limits.CODE_LENGTH}")
        self.graph = Graph.from_base_matrix(np.empty((0, 1), int), self.k)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        with calls.blaming("code", self.plugin):
            coded = self.plugin.target.encode(bits.astype(np.int8))
        return calls.checked_bits("the encoder of code", self.plugin, coded, (len(bits), self.n))

    def recover_rate(self, llr: np.ndarray) -> np.ndarray:
        with calls.blaming("code", self.plugin):
            decoded = self.plugin.target.decode(llr.copy())
        bits = getattr(decoded, "bits", decoded)
        return np.float32(1) - 2 * calls.checked_bits("the decoder of code", self.plugin, bits, (len(llr), self.k))

    def information(self, variables: np.ndarray) -> np.ndarray:
        return variables

    def sent(self, variables: np.ndarray) -> np.ndarray:
        raise NotImplementedError
