"""Turns the options that links and networks share into the typed parts that their work is made of."""

from typing import Any

from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions
from linksim.channel.catalogue import model_named
from linksim.channel.fading import Fading
from linksim.channel.impairments import Impairments
from linksim.channel.plugged_in import PluggedIn, warn_if_not_unit_power
from linksim.decoders.check_rules import MIN_SUMS, FixedPoint
from linksim.detection.estimation import Estimator, usual_pilots
from linksim.detection.joint import EP, K_BEST, JointDetector
from linksim.detection.observation import Detector
from linksim.options.settings import Settings
from linksim.plugins.plugin import Plugin, unwrapped


def fading_of(point: Settings, pilots: int | None = None, reuse: int | None = None) -> Fading | None:
    """Return the complex channel of a point, or None for the real, static one."""
    model = model_named(point.fading, vars(point))
    if isinstance(model, PluggedIn):
        warn_if_not_unit_power(model, point.antennas)
    if not model.scattered and point.antennas == 1:
        return None
    return Fading(
        model, point.antennas, None if point.coherence == "frame" else point.coherence, pilots or 0, reuse or 1
    )


def pilots_of(point: Settings, symbols: int, reuse: int, are_within: bool) -> int:
    """Return the pilots in each coherence block of a frame or a code block of that many complex symbols.

    A network's pilots `are_within` its frame, and a link's are added to its block.
    """
    fade = symbols if point.coherence == "frame" else min(point.coherence, symbols)
    if (pilots := point.pilot_symbols or usual_pilots(reuse, fade)) < reuse:
        raise InputError(f"pilot_symbols={pilots} cannot hold {reuse} orthogonal sequences; use at least {reuse}")
    if (are_within or point.coherence != "frame") and pilots >= (fade if are_within else point.coherence):
        raise InputError(
            f"coherence={point.coherence} is too short for {pilots} pilot symbol{'s' * (pilots > 1)} and any data; "
            "raise --coherence, as to 200"
        )
    return int(pilots)


def estimator_of(point: Settings) -> Estimator | None:
    """Return the estimator plug-in, or None for the built-in one."""
    return None if isinstance(point.estimator, str) else unwrapped(point.estimator)


def impairments_of(point: Settings) -> Impairments:
    sent, received = (x if isinstance(x, Plugin) else None for x in (point.sent_impairment, point.received_impairment))
    return Impairments(sent, received)


def detector_of(choice: Any, list_size: int | None) -> Detector | None:
    """Return a plug-in or a built-in detector that acts like one, or None for the linear filter."""
    if not isinstance(choice, str):
        return unwrapped(choice)
    return JointDetector(choice, list_size) if choice in (EP, K_BEST) else None


def check_complex(role: str, name: str, choice: object) -> None:
    """Refuse a plug-in that does not say that it takes complex samples."""
    if not isinstance(choice, str) and not getattr(choice, "complex_channels", False):
        raise InputError(
            f"{role} {name!r} is written for real samples and fixed gains, and fading, antennas or slots bring complex "
            "samples and a gain for each symbol; see docs/how-to/plug-ins.md, and set its complex_channels = True"
        )


def coding_of(point: Settings) -> CodingOptions:
    tuning = point.schedule, point.iterations, point.min_sum_factor, point.min_sum_offset
    return CodingOptions(
        point.backend, unwrapped(point.decoder), *tuning, *(vars(point)[x] for x in FixedPoint._fields)
    )


def with_coding(point: Settings, coding: CodingOptions | None = None) -> Settings:
    """Fill in the backend's defaults, so that naming a default is the same point as leaving it out."""
    if point.backend == "sionna" and point.decoder == "fast":
        raise InputError("Sionna has no 'fast' decoder; use --decoder sum-product or min-sum, or --backend numba")
    chosen = (coding or coding_of(point)).resolved()
    decoder = chosen.decoder if isinstance(chosen.decoder, str) else point.decoder
    # The usual factor and offset stay None, as in the keys of release 1.0.
    factor, offset = chosen.min_sum if chosen.min_sum and chosen.min_sum != MIN_SUMS[decoder] else (None, None)
    return point.replace(
        backend=chosen.backend, decoder=decoder, schedule=chosen.schedule, iterations=chosen.iterations,
        min_sum_factor=factor, min_sum_offset=offset, **{name: vars(chosen)[name] for name in FixedPoint._fields},
    )  # fmt: skip
