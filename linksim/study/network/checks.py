"""Completes the channel settings of a network's point, and refuses those beyond its limits."""

import math
from collections.abc import Iterator
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.options.settings import Settings
from linksim.schemes.timetable import Timetable
from linksim.study.network.bound import topology_of
from linksim.study.parts import fading_of, pilots_of
from linksim.topology.drops import dropped
from linksim.topology.lattice import CellArray
from linksim.topology.pilot_reuse import pilot_reuses, usual_reuse

_LEAST_DATA = 128  # real uses of a time slot, for the shortest codes


def with_pilots(point: Settings, timetable: Timetable) -> Settings:
    if point.csi != "estimated":
        return point
    if (reuse := point.pilot_reuse or usual_reuse(timetable.array)) not in (possible := pilot_reuses(timetable.array)):
        raise InputError(
            f"pilot_reuse={reuse} does not repeat evenly over {timetable.users} cells; "
            f"use one of {', '.join(map(str, possible))}"
        )
    pilots = pilots_of(point, point.symbols // timetable.time_slots // 2, reuse, are_within=True)
    return point.replace(pilot_symbols=pilots, pilot_reuse=reuse)


def with_each_drop(point: Settings, array: CellArray, seed: int) -> Iterator[tuple[Settings, dict[str, Any]]]:
    """Yield the point with its gains, and the columns that say where they came from."""
    if point.gains:
        yield point.replace(alpha=point.gains.alpha_on(array)), {}
    elif not point.drops:
        yield point, {}
    elif array.cells > limits.GAINS_CELLS:
        raise InputError(f"{array.cells} cells are above the limit of {limits.GAINS_CELLS} for drops; use fewer")
    recipe = {"drops": point.drops, "path_loss": point.path_loss, "shadowing_db": point.shadowing_db}
    for number in range(point.drops or 0):
        gains = dropped(array, point.path_loss, point.shadowing_db, seed, number)
        yield point.replace(alpha=None, gains=gains, **dict.fromkeys(recipe)), recipe | {"drop": number}


def _limit_db(point: Settings) -> float:
    return limits.FADED_SNR_DB if fading_of(point) else limits.NETWORK_SNR_DB


def highest_snr_db(point: Settings, array: CellArray) -> float:
    """Return the SNR at which the network's strongest link meets its limit."""
    if (topology := topology_of(point, array)).is_symmetric and not fading_of(point):
        return limits.NETWORK_SNR_DB
    return min(_limit_db(point) - 20 * math.log10(topology.gains.max()), limits.NETWORK_SNR_DB)


def check_filters(point: Settings, timetable: Timetable) -> None:
    """Refuse a link that is too strong, or a step with too many signals, for the filters of theory and receivers."""
    if point.snr_db > (highest_db := highest_snr_db(point, timetable.array)) + 1e-3:
        raise InputError(
            f"snr_db={point.snr_db:g} puts a link above this channel's limit of {_limit_db(point):g} dB; "
            f"use at most {highest_db:.4g}"
        )
    signals = max(len(task.observed) for task in timetable.typical_tasks) * point.antennas
    if fading_of(point) and signals > limits.FADED_SIGNALS:
        raise InputError(
            f"{timetable.name!r} would filter {signals} complex signals at once, above the limit of "
            f"{limits.FADED_SIGNALS}; use fewer antennas or cells"
        )


def check_frame(point: Settings, timetable: Timetable) -> None:
    """Refuse a frame that is too large to hold, or that leaves too little room for data."""
    if (samples := timetable.users * point.symbols) > limits.FRAME_SAMPLES:
        raise InputError(
            f"{timetable.users} cells of {point.symbols} symbols are above the limit of {limits.FRAME_SAMPLES} samples "
            "a frame; use fewer cells or symbols"
        )
    if not (fading := fading_of(point, point.pilot_symbols)):
        return
    fading.model.check_frame(fading.coherence, symbols := point.symbols // timetable.time_slots // 2)
    timing, links = fading.within(symbols), topology_of(point, timetable.array).gains.nnz
    if 2 * timing.symbols < _LEAST_DATA:
        raise InputError(
            f"coherence={point.coherence} leaves too few symbols beside the pilots; raise it, or --symbols"
        )
    if (size := max(links * timing.fades, samples // 2) * fading.antennas) > limits.FRAME_GAINS:
        raise InputError(
            f"a frame would hold {size} complex gains or samples, above the limit of {limits.FRAME_GAINS}; "
            "use fewer cells, antennas or symbols"
        )
