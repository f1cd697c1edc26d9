"""What became of the transport blocks of some runs, and its sums for the store."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from linksim.chain.transport_block import TransportFormat
from linksim.montecarlo.statistics import Sums


class Record:
    """Its arrays are [runs, processes]. `windows` has the slots of each run in which its blocks started."""

    def __init__(self, windows: np.ndarray, processes: int, transmissions: int) -> None:
        self.windows, self.totals = windows, Counter[str]()
        shape = len(windows), processes
        self._blocks, self._slots, self._bits, self._sizes, self._code_blocks, self._mcs = np.zeros((6, *shape), int)
        self._delivered = np.zeros((*shape, transmissions), int)

    @classmethod
    def joined(cls, records: Sequence["Record"]) -> "Record":
        """Return one with the runs of them all."""
        whole = copy.copy(records[0])
        for name in vars(whole).keys() - {"totals"}:
            setattr(whole, name, np.concatenate([getattr(record, name) for record in records]))
        whole.totals = Counter()
        for record in records:
            whole.totals.update(record.totals)
        return whole

    def add(
        self, process: int, runs: np.ndarray, arrived: np.ndarray, transmissions: int, format: TransportFormat, mcs: int
    ) -> None:
        """Note blocks that have ended, one in each of these runs."""
        place = runs, process
        self._delivered[runs, process, transmissions - 1] += arrived
        self._blocks[place] += 1
        self._slots[place] += transmissions
        self._bits[place] += arrived * format.size
        self._sizes[place] += format.size
        self._code_blocks[place] += format.blocks
        self._mcs[place] += mcs

    def sums(self, groups: Mapping[str, Sequence[int]], has_one_format: bool = False) -> Sums:
        """Return the sums over all processes, and over each group of them, whose names end in @ and the group's."""
        sums = Sums(self.totals)
        every = list(range(self._blocks.shape[1]))
        for end, chosen in ({"": every} | {f"@{name}": list(x) for name, x in groups.items()}).items():
            blocks, slots, delivered = (x[:, chosen].sum(axis=1) for x in (self._blocks, self._slots, self._delivered))
            missing = blocks[:, None] - delivered.cumsum(axis=1)
            errors = {"errors": missing[:, -1]} | {f"errors/{number}": x for number, x in enumerate(missing.T, 1)}
            sums.add_parts(f"blocks{end}", blocks, {name + end: x for name, x in errors.items()})
            sums.add_parts(f"slots{end}", slots, {f"wasted_slots{end}": slots - delivered.sum(axis=1)})
            if not has_one_format:
                bits = self._bits[:, chosen].sum(axis=1).astype(object)  # their squares may pass 64 bits
                sums.add_parts(f"window{end}", self.windows, {f"delivered_bits{end}": bits})
                totals = {"bits": self._sizes, "code_blocks": self._code_blocks, "mcs": self._mcs}
                sums.update({name + end: x[:, chosen].sum() for name, x in totals.items()})
        return sums
