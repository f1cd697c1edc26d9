"""The points of `linksim bler`."""

import dataclasses
import functools
import math
import warnings
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import decodes_without_noise
from linksim.channel.tdl import SelectiveFading
from linksim.codes import nr
from linksim.codes.matrix_files import read_matrix_code
from linksim.codes.uncoded import Uncoded
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.options.declared import OPTIONS
from linksim.options.files import family_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.options.study import SNRS, Study, is_profile, points_of
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import holds_any
from linksim.study import slots
from linksim.study.channels import check_grid, with_pilots, with_what_applies
from linksim.study.columns import columns_of, file_names
from linksim.study.link_rates import with_format
from linksim.theory.single_link import shannon_limit_db
from linksim.workloads.channel import fading_of
from linksim.workloads.coding import coding_of, with_coding
from linksim.workloads.link import LinkSimulation, OutageCalculation, code_of
from linksim.workloads.slot import SlotSimulation, grid_of, slot_format

_RATE_TOLERANCE = 0.02
_UNCODED_BITS = 1200  # it fills the symbols of every modulation
_TYPICAL_GAP_DB = 1.5  # to the Shannon limit: where a search for the required SNR starts


def link_points(study: Study) -> list[Point]:
    names = file_names(study, "code")
    matrices = {path: read_matrix_code(path) for path in names if not is_profile(path)}
    families = {path: family_of(path) for path in (None, *names) if path not in matrices}
    points, codes = list[Point](), {}
    for given in (with_coding(with_what_applies(point)) for case in study.cases for point in points_of(case)):
        point = _with_size(given.replace(code=matrices.get(given.code)), families.get(given.code, "nr"))
        if study.search == "at_throughput" and point.mcs is None:
            raise InputError("at_throughput is for NR slots; add --mcs, or use --at-bler")
        columns, place = _code_columns(point, names.get(given.code, "nr")), _snr_of(point, bool(study.search))
        points += (_point(point.replace(detector=(detector,)), columns, *place) for detector in point.detector)
        if not (point.bits_per_use or point.uncoded) and point.mcs is None:
            codes[point.code, point.k, point.n, point.base_graph, coding_of(point).for_rehearsals()] = point
    for point in codes.values():
        _warn_if_hopeless(point)
    return points


def _with_size(point: Settings, family: str) -> Settings:
    if point.bits_per_use:
        point = with_format(point, family, lambda sized: _uses(with_pilots(sized, _symbols(sized))))
    elif point.mcs is not None:
        return slots.checked(point.replace(symbols=None), family)
    elif family != "nr":
        raise InputError(
            f"the {family} codes are chosen by their rate; give --bits-per-use, as 1.5, in place of k and n"
        )
    else:
        point = (_without_a_code if point.uncoded else _with_code)(point.replace(symbols=None))
    point = with_pilots(point, _symbols(point))
    if (fading := fading_of(point)) and _uses(point) * fading.antennas > limits.FRAME_GAINS // 2:
        raise InputError("a block would have too many samples with these pilots and antennas; use fewer")
    check_grid(point, _uses(point) // MODULATIONS[point.modulation][1])
    return point


def _without_a_code(point: Settings) -> Settings:
    """The options of a code are left aside, so that one sweep can hold both."""
    bits = point.n or point.k or _UNCODED_BITS
    if (bits := bits + -bits % math.prod(MODULATIONS[point.modulation])) > limits.CODE_LENGTH:
        raise InputError(f"{bits} bits are above the limit of {limits.CODE_LENGTH} a block; use a smaller n")
    unused = dict.fromkeys(("code_rate", "base_graph", "decoder", "schedule", "iterations"))
    unused |= dict.fromkeys(("min_sum_factor", "min_sum_offset"))
    return point.replace(code=Uncoded(bits), k=bits, n=bits, bit_interleaver=True, **unused)


def _with_code(point: Settings) -> Settings:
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
    return point


def _symbols(point: Settings) -> int:
    """Of a block's data. The last may be half empty."""
    return math.ceil(point.n / math.prod(MODULATIONS[point.modulation]))


def _payload(point: Settings) -> int:
    if point.mcs is not None:
        return slot_format(point).size
    return int(point.code.payload_bits if point.bits_per_use else point.k)


def _uses(point: Settings) -> int:
    """Real ones, with the pilots, whose energy thus counts in Eb."""
    if point.mcs is not None:
        return int(2 * point.ofdm_symbols * grid_of(point).subcarriers)
    fading = fading_of(point)
    pilots = fading.pilots * fading.around(_symbols(point)).fades if fading else 0
    return MODULATIONS[point.modulation][1] * int(_symbols(point) + pilots)


def _outage(point: Settings, snr_db: float) -> list[OutageCalculation]:
    bits, fading = MODULATIONS[point.modulation][0], fading_of(point)
    if point.mcs is not None or isinstance(fading, SelectiveFading):
        return []
    if fading and fading.has_outage(timing := fading.around(_symbols(point))):
        return [OutageCalculation(fading, timing, snr_db, _payload(point) * bits / point.n)]
    return []


def _code_columns(point: Settings, name: str) -> dict[str, Any]:
    if point.mcs is not None:
        return {"code": name, **slots.columns(point)}
    if point.uncoded:
        return {"code": "uncoded", "code_rate": 1.0, "lifting": None}
    code = code_of(point)
    graph = {"base_graph": getattr(code, "base_graph", None), "lifting": code.graph.lifting}
    if point.bits_per_use:
        graph |= {"base_graph": point.code.base_graph, "payload_bits": _payload(point), "entropy": point.code.entropy}
    return {"code": name, "code_rate": point.code_rate or round(point.k / point.n, 12), **graph}


def _snr_of(point: Settings, searched: bool) -> tuple[str, float]:
    """The SNR's name and value, as the user gave them."""
    if searched:
        limit_db = (
            shannon_limit_db(_payload(point) / _uses(point) / (point.streams or 1)) + _offsets_db(point)["ebn0_db"]
        )
        return "ebn0_db", round(limit_db + _TYPICAL_GAP_DB, 1)
    for axis in SNRS:
        if (value := getattr(point, axis)) is not None:
            return axis, value
    raise InputError("no SNR is given; add --ebn0-db, --esn0-db or --snr-db, as --ebn0-db 0:3:0.5, or --at-bler")


def _offsets_db(point: Settings) -> dict[str, float]:
    """Each SNR less `snr_db`. N0 is twice the variance in a real dimension, and a QAM symbol has two of those."""
    return {
        "ebn0_db": -10 * math.log10(2 * _payload(point) / _uses(point)),
        "snr_db": 0.0,
        "esn0_db": 10 * math.log10(MODULATIONS[point.modulation][1] / 2),
    }


def _point(point: Settings, code_columns: dict[str, Any], axis: str, value: float) -> Point:
    offsets = _offsets_db(point)
    snrs = {name: round(value + (offset - offsets[axis]), 10) for name, offset in offsets.items()} | {axis: value}
    stand_ins = dict.fromkeys(("ebn0_db", "esn0_db", "code_rate", "bits_per_use")) | {
        "symbols": OPTIONS["symbols"].usual
    }
    if point.mcs is not None and snrs["snr_db"] > limits.FADED_SNR_DB:
        raise InputError(f"snr_db={snrs['snr_db']:g} is above a slot's limit of {limits.FADED_SNR_DB:g} dB; use less")
    counted = point.up_to(Stage.COUNTS).replace(snr_db=snrs["snr_db"], **stand_ins)
    simulation = LinkSimulation(counted) if point.mcs is None else SlotSimulation(counted)
    detector = {"detector": name_of(point.detector[0])} if point.mcs is not None else {}
    leading = dict.fromkeys(("ebn0_db", "snr_db", "k", "n", "modulation")) | {"channel_uses": _uses(point)}
    outage = _outage(point, snrs["snr_db"])
    entry = Entry(
        leading | columns_of(point) | code_columns | detector | snrs,
        [x.key for x in outage],
        simulation.key,
        *simulation.batch_sizes(),
    )
    size = f"({point.k}, {point.n})" if point.mcs is None else f"MCS {point.mcs}"
    name = f"{size} at Eb/N0 {snrs['ebn0_db']:g} dB"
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
