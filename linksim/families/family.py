"""What a code family must tell: the formats that it offers, their codes, and the SINRs at which they decode."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.code import Code
from linksim.families import thresholds
from linksim.families.format import Format
from linksim.files import installation
from linksim.standard import nr_tables
from linksim.theory.single_link import shannon_limit_db

MIN_RATE, _MAX_RATE, _RATE_STEP = 0.02, 4.6, 1.002
_RATES = MIN_RATE * _RATE_STEP ** np.arange(np.log(_MAX_RATE / MIN_RATE) / np.log(_RATE_STEP))


class Probe(NamedTuple):
    """A format whose waterfall gives a row of a threshold table."""

    format: Format
    rate: float  # as the table has it; the format's own is only near to that
    blocks: int | None = None  # the most that can be afforded at an SNR, if they are long
    is_bare: bool = False  # whether it is measured as a code alone, and listed by k and the code rate


@dataclass(frozen=True)
class CodeFamily:
    """A new family needs a name, `formats`, `code` and waterfalls, and an entry in `families/catalogue.py`.

    Its waterfalls are read from `codes/NAME-thresholds.csv`, which `linksim thresholds` measures at its `probes`.
    """

    name: ClassVar[str]
    other_files: ClassVar[tuple[str, ...]] = ()  # in `codes/`, on which its designs rest too
    includes: ClassVar[tuple["CodeFamily", ...]] = ()  # families whose formats it also offers
    least_symbols: ClassVar[int] = 0  # of data in a time slot
    is_standard: ClassVar[bool] = False  # such codes run on Sionna and in NR slots, and can be chosen by k and n
    is_shaped: ClassVar[bool] = False  # its symbols may be unequally likely
    has_wide_waterfalls: ClassVar[bool] = False  # which leave slack that link design can try to use
    # A code near capacity tells next to nothing below its threshold, needs many iterations, and is dear to try out.
    is_near_capacity: ClassVar[bool] = False

    def formats(self, symbols: int, bits_per_symbol: int) -> Iterator[Format]:
        """Yield the formats that fill this many real channel uses with this modulation."""
        raise NotImplementedError

    def code(self, format: Format) -> Code:
        raise NotImplementedError

    def probes(self) -> Iterator[Probe]:
        raise NotImplementedError

    def waterfall(self, format: Format) -> thresholds.Waterfall | None:
        """Return where a format decodes in Gaussian noise, or None if that was not measured."""
        table = thresholds.table(f"{self.name}-thresholds.csv", self.is_near_capacity)
        found = table.interpolated(format, format.block_symbols, format.gross_rate)
        return found and found.above(shannon_limit_db(format.gross_rate))

    def may_never_decode(self, format: Format) -> bool:
        """Whether a format must be tried without noise, since it may fail at any SNR."""
        return False

    def design_digest(self) -> str:
        """Return a digest of the shipped files that its designs rest on."""
        names = f"{self.name}-thresholds.csv", *self.other_files
        return installation.digest("".join(map(installation.shipped_text, names)))

    def code_digest(self, backend: str) -> str:
        """Return a digest of the tables that its codes are made from."""
        return nr_tables.digest(backend)

    def check(self, backend: str, symbols: int, data_symbols: int) -> None:
        """Refuse a backend, or a frame whose time slots have that many symbols for data, if it cannot run on them."""
        if backend == "sionna" and not self.is_standard:
            raise InputError(f"Sionna has no {self.name} codes; use --backend numba, or --code nr")
        if data_symbols < self.least_symbols:
            raise InputError(
                f"symbols={symbols} leaves {data_symbols} for a stream's data, and the {self.name} codes need "
                f"{self.least_symbols}; raise --symbols, or use --code nr-shaped"
            )


def rates_between(lowest: float, highest: float) -> list[float]:
    """Return the rates at which the built-in families offer a format, in steps of 0.2%."""
    return _RATES[(lowest <= _RATES) & (highest > _RATES)].tolist()
