"""The decoder and the backend, as links and networks both choose them."""

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions
from linksim.decoders.check_rules import MIN_SUMS
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped


def coding_of(settings: Settings) -> CodingOptions:
    """Work of the design's stage has no backend."""
    tuning = settings.schedule, settings.iterations, settings.min_sum_factor, settings.min_sum_offset
    return CodingOptions(getattr(settings, "backend", "numba"), unwrapped(settings.decoder), *tuning)


def with_coding(settings: Settings, coding: CodingOptions | None = None) -> Settings:
    """With the backend's defaults filled in, so that naming a default is the same point as leaving it out."""
    if settings.backend == "sionna" and settings.decoder == "fast":
        raise InputError("Sionna has no 'fast' decoder; use --decoder sum-product or min-sum, or --backend numba")
    chosen = (coding or coding_of(settings)).resolved()
    decoder = chosen.decoder if isinstance(chosen.decoder, str) else settings.decoder
    # The usual factor and offset stay None, as in the keys of release 1.0.
    factor, offset = chosen.min_sum if chosen.min_sum and chosen.min_sum != MIN_SUMS[decoder] else (None, None)
    return settings.replace(
        backend=chosen.backend, decoder=decoder, schedule=chosen.schedule, iterations=chosen.iterations,
        min_sum_factor=factor, min_sum_offset=offset,
    )  # fmt: skip


def check_family(settings: Settings, family: str, data_symbols: int) -> None:
    if family != "nr" and settings.backend == "sionna":
        raise InputError(f"Sionna has no {family} codes; use --backend numba, or --code nr")
    if family == "long" and data_symbols < limits.MIN_LONG_SYMBOLS:
        raise InputError(
            f"symbols={settings.symbols} leaves {data_symbols} for a stream's data, and the long codes need "
            f"{limits.MIN_LONG_SYMBOLS}; raise --symbols, or use --code nr-shaped"
        )
