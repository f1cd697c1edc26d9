"""A point's channel settings: which of them apply, their defaults, and their limits."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.array import CellArray
from linksim.channel.description import pilot_reuses, usual_reuse
from linksim.channel.drops import dropped
from linksim.channel.estimation import usual_pilots
from linksim.channel.tdl import PROFILES, SUBCARRIERS_A_PRB
from linksim.decoders.check_rules import MIN_SUMS
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings
from linksim.options.study import Study, is_profile
from linksim.schemes.timetable import Timetable
from linksim.workloads.channel import channel_of


class _Need(NamedTuple):
    """What brings an option into play."""

    others: str  # the options that it depends on; one that the command lacks is None
    applies: Callable[..., Any]
    example: str


_ON_A_GRID = _Need("fading mcs", lambda x, mcs: x in PROFILES or mcs is not None, "--mcs 16 or --fading tdl-c300")
_IN_A_SLOT = _Need("mcs", lambda mcs: mcs is not None, "--mcs 16")
_NEEDS = {
    "k_factor_db": _Need("fading", lambda fading: fading == "rician", "--fading rician"),
    "coherence": _Need("fading", lambda fading: fading != "none", "--fading rayleigh"),
    "csi": _Need("fading mcs", lambda fading, mcs: fading != "none" or mcs is not None, "--fading rayleigh"),
    "pilot_symbols": _Need(
        "csi mcs", lambda csi, mcs: csi == "estimated" and mcs is None, "--csi estimated (a slot has --dmrs-symbols)"
    ),
    **dict.fromkeys(("pilot_reuse", "estimator"), _Need("csi", lambda csi: csi == "estimated", "--csi estimated")),
    **dict.fromkeys(("path_loss", "shadowing_db"), _Need("drops", bool, "--drops 20")),
    "gain_unit": _Need("gains", bool, "--gains FILE"),
    "symbols": _Need("scheme bits_per_use", lambda scheme, rate: scheme or rate, "--bits-per-use 1"),
    "detector": _Need("scheme mcs", lambda scheme, mcs: scheme or mcs is not None, _IN_A_SLOT.example),
    "doppler_hz": _Need("fading", lambda fading: fading in PROFILES, "--fading tdl-c300"),
    **dict.fromkeys(("prbs", "scs_khz"), _ON_A_GRID),
    **dict.fromkeys(("mcs_table", "ofdm_symbols", "dmrs_symbols", "streams", "harq"), _IN_A_SLOT),
    "harq_slots": _Need(
        "fading harq", lambda x, harq: x in PROFILES and (harq or 1) > 1, "--harq 4 and a TDL --fading"
    ),
    **dict.fromkeys(
        ("lifting", "rows_first", "generator", "puncture"),
        _Need("code", lambda code: code and not is_profile(code), "a matrix as --code FILE"),
    ),
    **dict.fromkeys(
        ("min_sum_factor", "min_sum_offset"),
        _Need("decoder", lambda rule: isinstance(rule, str) and rule in MIN_SUMS, "--decoder min-sum"),
    ),
}
_IF_NOT_GIVEN = {"k_factor_db": 6.0, "path_loss": 3.5, "shadowing_db": 8.0, "scs_khz": 15, "prbs": 52, "mcs_table": 1}
_IF_NOT_GIVEN |= {"ofdm_symbols": 14, "dmrs_symbols": 2, "streams": 1, "harq": 1, "harq_slots": 8}
_LEAST_DATA = 128  # real uses of a time slot, for the shortest codes


def check_that_options_apply(study: Study) -> None:
    """One that no point would use is more likely a slip than a wish."""
    for key, (others, applies, example) in _NEEDS.items():
        given = [case for case in study.cases if any(x != OPTIONS[key].usual for x in case.get(key, ()))]
        values = (x for case in given for x in itertools.product(*(case.get(name, [None]) for name in others.split())))
        if given and not any(itertools.starmap(applies, values)):
            raise InputError(f"{key} has no effect here; add {example}, or leave it out")


def with_what_applies(point: Settings) -> Settings:
    """An option that does not apply has its default, so that a sweep over it gives one point."""
    for key, (others, applies, _) in _NEEDS.items():
        if hasattr(point, key) and not applies(*(getattr(point, name, None) for name in others.split())):
            point = point.replace(**{key: OPTIONS[key].usual})
        elif getattr(point, key, "") is None:
            usual = PROFILES[point.fading][2] if key == "doppler_hz" else _IF_NOT_GIVEN.get(key)
            point = point.replace(**{key: usual})
    return point


def check_grid(point: Settings, symbols: int) -> None:
    """Of a frame or a block of that many complex symbols."""
    if point.fading not in PROFILES:
        return
    if point.coherence == "frame":
        raise InputError(f"coherence=frame would hold one gain of {point.fading}; use --fading rayleigh, or a number")
    if symbols > limits.OFDM_SYMBOLS * SUBCARRIERS_A_PRB * point.prbs:
        raise InputError(
            f"{symbols} complex symbols on {point.prbs} PRBs are above the limit of {limits.OFDM_SYMBOLS} OFDM "
            "symbols; use more --prbs"
        )


def with_pilots(point: Settings, symbols: int, array: CellArray | None = None) -> Settings:
    """`symbols` are the complex ones of a frame. A link has no `array`."""
    if point.csi != "estimated":
        return point
    reuse = (point.pilot_reuse or usual_reuse(array)) if array else 1
    if array and reuse not in pilot_reuses(array):
        raise InputError(
            f"pilot_reuse={reuse} does not repeat evenly over {array.cells} cells; "
            f"use one of {', '.join(map(str, pilot_reuses(array)))}"
        )
    fade = symbols if point.coherence == "frame" else min(point.coherence, symbols)
    pilots = point.pilot_symbols or usual_pilots(reuse, fade)
    if pilots < reuse:
        raise InputError(f"pilot_symbols={pilots} cannot hold {reuse} orthogonal sequences; use at least {reuse}")
    # A network's pilots are part of its frame; a link's are added to its block.
    if (array or point.coherence != "frame") and pilots >= (fade if array else point.coherence):
        raise InputError(
            f"coherence={point.coherence} is too short for {pilots} pilot symbol{'s' * (pilots > 1)} and any data; "
            "raise --coherence, as to 200"
        )
    return point.replace(pilot_symbols=pilots, **{"pilot_reuse": reuse} if array else {})


def with_each_drop(point: Settings, array: CellArray) -> Iterator[tuple[Settings, dict[str, Any]]]:
    """The point with its gains, and the columns that say where they came from."""
    if point.gains:
        yield point.replace(alpha=point.gains.alpha_on(array)), {}
    elif not point.drops:
        yield point, {}
    elif array.cells > limits.GAINS_CELLS:
        raise InputError(f"{array.cells} cells are above the limit of {limits.GAINS_CELLS} for drops; use fewer")
    recipe = {key: getattr(point, key) for key in ("drops", "path_loss", "shadowing_db")}
    for number in range(point.drops or 0):
        gains = dropped(array, point.path_loss, point.shadowing_db, getattr(point, "seed", 0), number)
        yield point.replace(alpha=None, gains=gains, **dict.fromkeys(recipe)), recipe | {"drop": number}


def _limit_db(point: Settings) -> float:
    return limits.FADED_SNR_DB if channel_of(point).fading else limits.NETWORK_SNR_DB


def highest_snr_db(point: Settings, array: CellArray) -> float:
    """At which the network's strongest link meets its limit."""
    channel = channel_of(point)
    if channel.is_symmetric and not channel.fading:
        return limits.NETWORK_SNR_DB
    return min(_limit_db(point) - 20 * math.log10(channel.gains(array).max()), limits.NETWORK_SNR_DB)


def check_size(point: Settings, timetable: Timetable) -> None:
    """Of a point of `bounds` or `run`."""
    if point.snr_db > (highest_db := highest_snr_db(point, timetable.array)) + 1e-3:
        raise InputError(
            f"snr_db={point.snr_db:g} puts a link above this channel's limit of {_limit_db(point):g} dB; "
            f"use at most {highest_db:.4g}"
        )
    if not (fading := (channel := channel_of(point)).fading):
        return
    gains, cells = channel.gains(timetable.array), timetable.array.cells
    if (
        signals := max(len(task.observed) for task in timetable.typical_tasks) * fading.antennas
    ) > limits.FADED_SIGNALS:
        raise InputError(
            f"{timetable.name!r} would filter {signals} complex signals at once, above the limit of "
            f"{limits.FADED_SIGNALS}; use fewer antennas or cells"
        )
    if not hasattr(point, "symbols"):
        return
    check_grid(point, point.symbols // timetable.time_slots // 2)
    timing = fading.within(point.symbols // timetable.time_slots // 2)
    if 2 * timing.symbols < _LEAST_DATA:
        raise InputError(
            f"coherence={point.coherence} leaves too few symbols beside the pilots; raise it, or --symbols"
        )
    if (size := max(gains.nnz * timing.fades, cells * point.symbols // 2) * fading.antennas) > limits.FRAME_GAINS:
        raise InputError(
            f"a frame would hold {size} complex gains or samples, above the limit of {limits.FRAME_GAINS}; "
            "use fewer cells, antennas or symbols"
        )
