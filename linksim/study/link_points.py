"""The points of `linksim bler`."""

import dataclasses
import functools
import math
import warnings
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import decodes_without_noise
from linksim.codes import nr
from linksim.codes.matrix_files import read_matrix_code
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.options.study import SNRS, Study, is_profile, points_of
from linksim.plugins.plugin import holds_any
from linksim.study.channels import with_pilots, with_what_applies
from linksim.study.columns import columns_of, file_names
from linksim.theory.single_link import shannon_limit_db
from linksim.workloads.channel import fading_of
from linksim.workloads.coding import coding_of, with_coding
from linksim.workloads.link import LinkSimulation, OutageCalculation, code_of

_RATE_TOLERANCE = 0.02
_TYPICAL_GAP_DB = 1.5  # to the Shannon limit: where a search for the required SNR starts


def link_points(study: Study) -> list[Point]:
    names = file_names(study, "code")
    matrices = {path: read_matrix_code(path) for path in names if not is_profile(path)}
    asked = [with_what_applies(with_coding(point)) for case in study.cases for point in points_of(case)]
    sized = [_with_size(point.replace(code=matrices.get(point.code))) for point in asked]
    points = []
    for given, point in zip(asked, sized, strict=True):
        axis, value = _snr_of(point, searched=bool(study.settings.at_bler))
        points.append(_point(point, _code_columns(point, names.get(given.code, "nr")), axis, value))
    for point in {(x.code, x.k, x.n, x.base_graph, coding_of(x).for_rehearsals()): x for x in sized}.values():
        _warn_if_hopeless(point)
    return points


def _with_size(point: Settings) -> Settings:
    """With k and n, and with `base_graph` only if it is not the standard's choice."""
    size = math.prod(MODULATIONS[point.modulation])
    if point.code:
        if point.k or point.n or point.code_rate or point.base_graph:
            raise InputError("a code from a file fixes k, n and the graph; give either --code, or --k and --n")
        point = point.replace(k=point.code.k, n=point.code.n)
    elif not (point.k and (point.n or point.code_rate)):
        raise InputError("no code is given; add --k with --n or --code-rate for an NR code, or --code FILE")
    else:
        # A rate is kept to 12 digits, which must not decide a tie: that goes to the longer code.
        n = point.n or size * math.floor(round(point.k / point.code_rate / size, 5) + 0.5)
        if not point.n:
            n += size * (point.k / max(n, 1) > nr.MAX_RATE >= point.code_rate)
            if abs(point.k / point.code_rate - n) > _RATE_TOLERANCE * n > 0:
                warnings.warn(
                    f"k={point.k} in whole symbols has rate {point.k / n:.3g}, not {point.code_rate:.3g}", stacklevel=2
                )
        nr.check_size(point.k, n, point.base_graph)
        is_standard = point.base_graph == nr.choose_base_graph(point.k, n)
        point = point.replace(n=n, base_graph=None if is_standard else point.base_graph)
    if point.n % size:
        raise InputError(
            f"n={point.n} is not a multiple of the {size} bits in a {point.modulation} symbol; "
            f"use n={point.n + -point.n % size}, or another modulation"
        )
    point = with_pilots(point, point.n // size)
    if (fading := fading_of(point)) and _uses(point) * fading.antennas > limits.FRAME_GAINS // 2:
        raise InputError("a block would have too many samples with these pilots and antennas; use fewer")
    return point


def _uses(point: Settings) -> int:
    """Real ones, with the pilots, whose energy thus counts in Eb."""
    (bits, dimensions), fading = MODULATIONS[point.modulation], fading_of(point)
    pilots = fading.pilots * fading.around(point.n // bits // dimensions).fades if fading else 0
    return int(point.n // bits + dimensions * pilots)


def _outage(point: Settings, snr_db: float) -> list[OutageCalculation]:
    (bits, dimensions), fading = MODULATIONS[point.modulation], fading_of(point)
    if fading and fading.has_outage(timing := fading.around(point.n // bits // dimensions)):
        return [OutageCalculation(fading, timing, snr_db, point.k * bits / point.n)]
    return []


def _code_columns(point: Settings, name: str) -> dict[str, Any]:
    code = code_of(point)
    graph = {"base_graph": getattr(code, "base_graph", None), "lifting": code.graph.lifting}
    return {"code": name, "code_rate": point.code_rate or round(point.k / point.n, 12), **graph}


def _snr_of(point: Settings, searched: bool) -> tuple[str, float]:
    """The SNR's name and value, as the user gave them."""
    if searched:
        limit_db = shannon_limit_db(point.k / _uses(point)) + _offsets_db(point)["ebn0_db"]
        return "ebn0_db", round(limit_db + _TYPICAL_GAP_DB, 1)
    for axis in SNRS:
        if (value := getattr(point, axis)) is not None:
            return axis, value
    raise InputError("no SNR is given; add --ebn0-db, --esn0-db or --snr-db, as --ebn0-db 0:3:0.5, or --at-bler")


def _offsets_db(point: Settings) -> dict[str, float]:
    """Each SNR less `snr_db`. N0 is twice the variance in a real dimension, and a QAM symbol has two of those."""
    return {
        "ebn0_db": -10 * math.log10(2 * point.k / _uses(point)),
        "snr_db": 0.0,
        "esn0_db": 10 * math.log10(MODULATIONS[point.modulation][1] / 2),
    }


def _point(point: Settings, code_columns: dict[str, Any], axis: str, value: float) -> Point:
    offsets = _offsets_db(point)
    snrs = {name: round(value + (offset - offsets[axis]), 10) for name, offset in offsets.items()} | {axis: value}
    stand_ins = dict.fromkeys(("ebn0_db", "esn0_db", "code_rate"))
    simulation = LinkSimulation(point.up_to(Stage.COUNTS).replace(snr_db=snrs["snr_db"], **stand_ins))
    leading = dict.fromkeys(("ebn0_db", "snr_db", "k", "n", "modulation")) | {"channel_uses": _uses(point)}
    outage = _outage(point, snrs["snr_db"])
    entry = Entry(
        leading | columns_of(point) | code_columns | snrs,
        [x.key for x in outage],
        simulation.key,
        *simulation.batch_sizes(),
    )
    name = f"({point.k}, {point.n}) at Eb/N0 {snrs['ebn0_db']:g} dB"
    moved = functools.partial(_point, point, code_columns, axis)
    return Point(entry, name, outage, simulation, holds_any(vars(point).values()), moved)


def _warn_if_hopeless(point: Settings) -> None:
    coding = coding_of(point).for_rehearsals()
    if (point.code and point.n == point.code.graph.variables) or decodes_without_noise(code_of(point), coding):
        return
    remedy = "puncture fewer bits"
    if decodes_without_noise(code_of(point), dataclasses.replace(coding, iterations=limits.ITERATIONS)):
        remedy = "allow more --iterations"
    elif not point.code:
        size = math.prod(MODULATIONS[point.modulation])
        longer = (point.replace(n=n) for n in range(point.n + size, 2 * point.n + 100, size))
        remedy = next((f"use n={x.n}" for x in longer if decodes_without_noise(code_of(x), coding)), remedy)
    warnings.warn(
        f"the ({point.k}, {point.n}) code loses blocks even without noise, since the {coding.resolved().decoder} "
        f"decoder cannot recover its punctured bits; {remedy}",
        stacklevel=2,
    )
