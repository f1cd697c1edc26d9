"""The decoder and the backend, as `run` and `bler` both choose and report them."""

from typing import Any

from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions
from linksim.plugins.fingerprint import Fingerprint
from linksim.plugins.loading import name_of
from linksim.study.settings import Settings


def coding_options(settings: Settings) -> CodingOptions:
    if settings.backend == "sionna" and settings.decoder == "fast":
        raise InputError("Sionna has no 'fast' decoder; use --decoder sum-product or min-sum, or --backend numba")
    return CodingOptions(settings.backend, settings.decoder, settings.schedule, settings.iterations)


def coding_labels(settings: Settings) -> dict[str, Any]:
    coding = coding_options(settings).resolved()
    return {
        "backend": coding.backend,
        "decoder": name_of(coding.decoder),
        "schedule": coding.schedule,
        "iterations": coding.iterations,
        "seed": settings.seed,
        "label": settings.label,
    }


def plugin_digest(choice: object) -> str:
    """Empty for a built-in."""
    return "" if choice is None or isinstance(choice, str) else Fingerprint(choice).digest
