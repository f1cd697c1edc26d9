"""The decoder and the backend, as links and networks both choose them."""

from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped


def coding_of(settings: Settings) -> CodingOptions:
    return CodingOptions(settings.backend, unwrapped(settings.decoder), settings.schedule, settings.iterations)


def with_coding(settings: Settings, coding: CodingOptions | None = None) -> Settings:
    """With the backend's defaults filled in, so that naming a default is the same point as leaving it out."""
    if settings.backend == "sionna" and settings.decoder == "fast":
        raise InputError("Sionna has no 'fast' decoder; use --decoder sum-product or min-sum, or --backend numba")
    chosen = (coding or coding_of(settings)).resolved()
    decoder = chosen.decoder if isinstance(chosen.decoder, str) else settings.decoder
    return settings.replace(
        backend=chosen.backend, decoder=decoder, schedule=chosen.schedule, iterations=chosen.iterations
    )
