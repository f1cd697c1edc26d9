"""The format that `--bits-per-use` stands for."""

from collections.abc import Callable

from linksim.base.errors import InputError
from linksim.design.mcs_tables import can_be_decoded, measured_formats
from linksim.families.family import CodeFamily
from linksim.families.format import Format
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.options.settings import Settings
from linksim.study.parts import fading_of
from linksim.theory.single_link import shannon_limit_db

_MOST_MISS, _DB_FOR_A_MISS = 0.01, 20  # a rate that is 0.1% off must gain 0.02 dB


def with_format(point: Settings, family: CodeFamily, uses_of: Callable[[Settings], int]) -> Settings:
    """Set `code` to the family's format that comes nearest to the Shannon limit in Gaussian noise."""
    if point.code:
        raise InputError("a code from a file has one rate; give either it, or --bits-per-use")
    family.check(point.backend, point.symbols, point.symbols)
    wanted, dimensions = point.bits_per_use, 2 if fading_of(point) else 1
    names = {shape: name for name, shape in MODULATIONS.items()}

    def sent_as(format: Format) -> Settings:
        return point.replace(code=format, k=format.k, n=format.n, modulation=names[format.bits_per_symbol, dimensions])

    uses, offers = dict[int, int](), list[tuple[float, float, Format]]()
    for bits in PAM_NAMES:
        classes = measured_formats(family, point.symbols, bits).values()
        for format, threshold_db in (pair for x in classes for pair in zip(x.formats, x.threshold_db, strict=True)):
            if format.block_symbols not in uses:
                uses[format.block_symbols] = uses_of(sent_as(format))
            rate = format.payload_bits / uses[format.block_symbols]
            gap_db = threshold_db - shannon_limit_db(format.rate)
            offers.append((gap_db + _DB_FOR_A_MISS * abs(rate / wanted - 1), rate, format))
    for _, rate, format in sorted(offers, key=lambda offer: offer[0]):
        if abs(rate / wanted - 1) <= _MOST_MISS and can_be_decoded(format):
            return sent_as(format).replace(bits_per_use=round(rate, 10))
    rates = [rate for _, rate, _ in offers]
    raise InputError(
        f"no {family.name} code of {point.symbols} symbols is within {_MOST_MISS:.0%} of bits_per_use={wanted:g}; they "
        f"reach from {min(rates):.3g} to {max(rates):.3g}, in finer steps with more --symbols"
    )
