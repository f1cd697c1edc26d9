"""A point's channel settings: which of them apply, their defaults, and their limits."""

from collections.abc import Callable, Iterator
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.array import CellArray
from linksim.channel.description import pilot_reuses, usual_reuse
from linksim.channel.drops import dropped
from linksim.channel.estimation import usual_pilots
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings
from linksim.options.study import Study
from linksim.schemes.timetable import Timetable
from linksim.workloads.channel import channel_of

# option: (the option that it depends on, whether that one's value brings it into play, and such a value). A command
# without the other option always uses it.
_NEEDS: dict[str, tuple[str, Callable[[Any], bool], str]] = {
    "k_factor_db": ("fading", lambda x: x == "rician", "rician"),
    **dict.fromkeys(("coherence", "csi"), ("fading", lambda x: x != "none", "rayleigh")),
    **dict.fromkeys(("pilot_symbols", "pilot_reuse", "estimator"), ("csi", lambda x: x == "estimated", "estimated")),
    **dict.fromkeys(("path_loss", "shadowing_db"), ("drops", bool, "20")),
    "symbols": ("bits_per_use", bool, "1"),
}
_IF_NOT_GIVEN = {"k_factor_db": 6.0, "path_loss": 3.5, "shadowing_db": 8.0}
_LEAST_DATA = 128  # real uses of a time slot, for the shortest codes


def check_that_options_apply(study: Study) -> None:
    """One that no point would use is more likely a slip than a wish."""
    for key, (other, applies, example) in _NEEDS.items():
        given = [case for case in study.cases if any(x != OPTIONS[key].usual for x in case.get(key, ()))]
        if given and not any(applies(value) for case in given for value in case.get(other, [True])):
            raise InputError(f"{key} has no effect here; add --{other.replace('_', '-')} {example}, or leave it out")


def with_what_applies(point: Settings) -> Settings:
    """An option that does not apply has its default, so that a sweep over it gives one point."""
    for key, (other, applies, _) in _NEEDS.items():
        if hasattr(point, key) and not applies(getattr(point, other, True)):
            point = point.replace(**{key: OPTIONS[key].usual})
        elif getattr(point, key, "") is None:
            point = point.replace(**{key: _IF_NOT_GIVEN.get(key)})
    return point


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


def check_size(point: Settings, timetable: Timetable) -> None:
    """Of a point of `bounds` or `run`."""
    if not (channel := channel_of(point)).fading and channel.is_symmetric:
        return
    gains, fading, cells = channel.gains(timetable.array), channel.fading, timetable.array.cells
    highest = limits.FADED_SNR_DB if fading else limits.NETWORK_SNR_DB
    if gains.max() ** 2 * 10 ** (point.snr_db / 10) > 1.0001 * 10 ** (highest / 10):
        raise InputError(f"snr_db={point.snr_db:g} puts a link above this channel's limit of {highest:g} dB; use less")
    if not fading:
        return
    if (
        signals := max(len(task.observed) for task in timetable.typical_tasks) * fading.antennas
    ) > limits.FADED_SIGNALS:
        raise InputError(
            f"{timetable.name!r} would filter {signals} complex signals at once, above the limit of "
            f"{limits.FADED_SIGNALS}; use fewer antennas or cells"
        )
    if not hasattr(point, "symbols"):
        return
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
