"""Sends blocks of BPSK through Gaussian noise, with some bits pushed towards an error, and keeps those that fail."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from linksim.chain.modem import Modem
from linksim.codes.plugged_in import PluggedInCode
from linksim.floors.trapping import least_wrong
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn

# For a number of blocks, [blocks, variables]. A push is taken from the amplitude 1, so 1 puts a bit on its threshold.
Pushes = Callable[[int], np.ndarray]


class Failures(NamedTuple):
    """Blocks that have a wrong information bit."""

    wrong_bits: np.ndarray
    planes: np.ndarray  # the coded bits
    llr: np.ndarray
    drops: np.ndarray  # [failures, variables]: how far the samples of each variable fell short of +-1, in all
    is_pushed: np.ndarray  # [failures, variables]

    @property
    def size(self) -> int:
        return len(self.llr)

    def only(self, rows: np.ndarray | slice) -> "Failures":
        return Failures(*(x[rows] for x in self))


def joined(parts: Iterable[Failures]) -> Failures:
    return Failures(*map(np.concatenate, zip(*parts, strict=True)))


class _PushingLink:
    """It keeps the samples and the pushes of the latest pass."""

    def __init__(self, modem: Modem, variable: np.ndarray, pushes: Pushes | None) -> None:
        self._modem, self._variable, self._draw = modem, variable, pushes

    def llr_of(self, planes: np.ndarray, snr_db: float, random: RandomStream) -> np.ndarray:
        self.samples, variance = self._modem.modulate(planes), 10 ** (-snr_db / 10)
        if self._draw:
            self.pushes = self._draw(len(planes))
            self.samples = self.samples * (1 - self.pushes.take(self._variable, axis=1))
        random.add_noise(self.samples, variance**0.5)
        return self._modem.demap(self.samples, variance)


class Trials:
    """A variable is a bit of the decoder's word. It may be sent once, several times or not at all.

    The cyclic shifts of a word, by up to `lifting`, leave the graph as it is. A code plug-in has none.
    """

    def __init__(self, modem: Modem) -> None:
        self.modem, code, self.step = modem, modem.code, awgn.blocks_a_pass(modem.code)
        self.has_graph = not isinstance(code, PluggedInCode)
        self.variables, self.lifting = (code.graph.variables, code.graph.lifting) if self.has_graph else (code.n, 1)
        self._variable = code.sent(np.arange(self.variables)[None])[0] if self.has_graph else np.arange(code.n)
        self.copies = np.bincount(self._variable, minlength=self.variables)

    def send(
        self, blocks: int, snr_db: float, random: RandomStream, pushes: Pushes | None = None
    ) -> tuple[awgn.Errors, Failures]:
        link, none = _PushingLink(self.modem, self._variable, pushes), np.zeros((0, self.variables), np.float32)
        planes = np.zeros((0, 1, len(self._variable)), np.uint8)
        found = [Failures(np.zeros(0, int), planes, planes.astype(np.float32), none, none > 0)]

        def keep(failed: awgn.Failed) -> None:
            drops = self._by_variable(1 - link.samples[failed.rows] * (1 - 2.0 * failed.planes[:, 0]))
            is_pushed = link.pushes[failed.rows] > 0 if pushes else np.zeros(drops.shape, bool)
            found.append(Failures(failed.wrong_bits, failed.planes, failed.llr, drops, is_pushed))

        return awgn.count_errors(self.modem, snr_db, blocks, random, link, keep), joined(found)

    def _by_variable(self, values: np.ndarray) -> np.ndarray:
        places = np.arange(len(values))[:, None] * self.variables + self._variable
        sums = np.bincount(places.ravel(), values.ravel(), len(values) * self.variables)
        return sums.reshape(-1, self.variables).astype(np.float32)

    def wrong_sets(self, failures: Failures) -> list[np.ndarray]:
        """Return for each failure the variables that are to blame, of those that were sent."""
        modem, planes = self.modem, failures.planes
        if not failures.size:
            return []
        if not self.has_graph:
            return [np.flatnonzero(x) for x in (modem.encode(modem.receive(failures.llr)[0]) != planes)[:, 0]]
        wrong = least_wrong(modem.decode, failures.llr, planes[:, 0], modem.code.sent, lambda x: x.sum(axis=1))
        return [np.unique(self._variable[x]) for x in wrong]
