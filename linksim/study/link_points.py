"""The points of `linksim bler`."""

import dataclasses
import functools
import itertools
import math
import warnings
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.format import Format
from linksim.chain.modem import decodes_without_noise
from linksim.codes import nr
from linksim.codes.matrix_files import read_matrix_code
from linksim.design.thresholds import can_be_decoded, measured_formats
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.options.declared import OPTIONS
from linksim.options.files import family_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.options.study import SNRS, Study, is_profile, points_of
from linksim.plugins.plugin import holds_any
from linksim.study.channels import with_pilots, with_what_applies
from linksim.study.columns import columns_of, file_names
from linksim.theory.single_link import shannon_limit_db
from linksim.workloads.channel import fading_of
from linksim.workloads.coding import check_family, coding_of, with_coding
from linksim.workloads.link import LinkSimulation, OutageCalculation, code_of

_RATE_TOLERANCE = 0.02
_MOST_MISS, _DB_FOR_A_MISS = 0.01, 20  # of `bits_per_use`: a rate that is 0.1% off must gain 0.02 dB
_TYPICAL_GAP_DB = 1.5  # to the Shannon limit: where a search for the required SNR starts


def link_points(study: Study) -> list[Point]:
    names = file_names(study, "code")
    matrices = {path: read_matrix_code(path) for path in names if not is_profile(path)}
    asked = [with_what_applies(with_coding(point)) for case in study.cases for point in points_of(case)]
    families = {path: family_of(path) for path in (None, *names) if path not in matrices}
    sized = [_with_size(x.replace(code=matrices.get(x.code)), families.get(x.code, "nr")) for x in asked]
    points = []
    for given, point in zip(asked, sized, strict=True):
        axis, value = _snr_of(point, searched=bool(study.settings.at_bler))
        points.append(_point(point, _code_columns(point, names.get(given.code, "nr")), axis, value))
    for point in {(x.code, x.k, x.n, x.base_graph, coding_of(x).for_rehearsals()): x for x in sized}.values():
        if not point.bits_per_use:
            _warn_if_hopeless(point)
    return points


def _with_size(point: Settings, family: str) -> Settings:
    if point.bits_per_use:
        point = _with_format(point, family)
    elif family != "nr":
        raise InputError(
            f"the {family} codes are chosen by their rate; give --bits-per-use, as 1.5, in place of k and n"
        )
    else:
        point = _with_code(point.replace(symbols=None))
    point = with_pilots(point, _symbols(point))
    if (fading := fading_of(point)) and _uses(point) * fading.antennas > limits.FRAME_GAINS // 2:
        raise InputError("a block would have too many samples with these pilots and antennas; use fewer")
    return point


def _with_format(point: Settings, family: str) -> Settings:
    """The family's format that comes nearest to the Shannon limit in Gaussian noise, as `code`."""
    if point.code:
        raise InputError("a code from a file has one rate; give either it, or --bits-per-use")
    check_family(point, family, point.symbols)
    wanted, dimensions = point.bits_per_use, 2 if fading_of(point) else 1
    names = {shape: name for name, shape in MODULATIONS.items()}

    def sent_as(format: Format) -> Settings:
        return point.replace(code=format, k=format.k, n=format.n, modulation=names[format.bits_per_symbol, dimensions])

    uses, offers = dict[int, int](), list[tuple[float, float, Format]]()
    for bits in PAM_NAMES:
        for format, measured in itertools.chain(*measured_formats(family, point.symbols, bits).values()):
            if format.block_symbols not in uses:
                uses[format.block_symbols] = _uses(with_pilots(sent_as(format), _symbols(sent_as(format))))
            rate = format.payload_bits / uses[format.block_symbols]
            gap_db = measured.threshold_db - shannon_limit_db(format.rate)
            offers.append((gap_db + _DB_FOR_A_MISS * abs(rate / wanted - 1), rate, format))
    for _, rate, format in sorted(offers, key=lambda offer: offer[0]):
        if abs(rate / wanted - 1) <= _MOST_MISS and can_be_decoded(format):
            return sent_as(format).replace(bits_per_use=round(rate, 10))
    rates = [rate for _, rate, _ in offers]
    raise InputError(
        f"no {family} code of {point.symbols} symbols is within {_MOST_MISS:.0%} of bits_per_use={wanted:g}; they "
        f"reach from {min(rates):.3g} to {max(rates):.3g}, in finer steps with more --symbols"
    )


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
    return int(point.code.payload_bits if point.bits_per_use else point.k)


def _uses(point: Settings) -> int:
    """Real ones, with the pilots, whose energy thus counts in Eb."""
    fading = fading_of(point)
    pilots = fading.pilots * fading.around(_symbols(point)).fades if fading else 0
    return MODULATIONS[point.modulation][1] * int(_symbols(point) + pilots)


def _outage(point: Settings, snr_db: float) -> list[OutageCalculation]:
    bits, fading = MODULATIONS[point.modulation][0], fading_of(point)
    if fading and fading.has_outage(timing := fading.around(_symbols(point))):
        return [OutageCalculation(fading, timing, snr_db, _payload(point) * bits / point.n)]
    return []


def _code_columns(point: Settings, name: str) -> dict[str, Any]:
    code = code_of(point)
    graph = {"base_graph": getattr(code, "base_graph", None), "lifting": code.graph.lifting}
    if point.bits_per_use:
        graph |= {"base_graph": point.code.base_graph, "payload_bits": _payload(point), "entropy": point.code.entropy}
    return {"code": name, "code_rate": point.code_rate or round(point.k / point.n, 12), **graph}


def _snr_of(point: Settings, searched: bool) -> tuple[str, float]:
    """The SNR's name and value, as the user gave them."""
    if searched:
        limit_db = shannon_limit_db(_payload(point) / _uses(point)) + _offsets_db(point)["ebn0_db"]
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
