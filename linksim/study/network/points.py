"""The points of `linksim bounds` and `linksim run`."""

import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.catalogue import model_named
from linksim.channel.fading import Channel
from linksim.families.catalogue import DEFAULT_FAMILY
from linksim.families.family import CodeFamily
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point, Size
from linksim.options.applicability import with_what_applies
from linksim.options.declared import OPTIONS
from linksim.options.files import family_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.options.study import Case, Study, check_point_count, points_of
from linksim.plugins import calls
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import holds_any, unwrapped
from linksim.schemes.catalogue import AS_PRINTED, LINE_ONLY, PLANS, WYNER
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Timetable, fitting_array, unroll
from linksim.study.columns import columns_of, file_names
from linksim.study.network import checks
from linksim.study.network.bound import BoundCalculation, Scheme
from linksim.study.network.design import DesignCalculation, channel_of
from linksim.study.network.simulation import NetworkSimulation
from linksim.study.parts import with_coding
from linksim.study.skipping import Skipped
from linksim.theory.region import check_size
from linksim.topology.gain_units import as_amplitudes
from linksim.topology.lattice import CellArray

_DEFAULT_SNR_DB = 10.0
_CURVE_VALUES = 41
_FILTER_ENTRIES = 15  # of a covariance matrix, which cost as much as the rest of a stream's decoding
_GROWTH = 0.65  # measured: a design's time grows with a cell's work to the power 0.55, and a frame's to 0.8
_MOST_CURVES = 8  # panels that get smooth lines; more are drawn through their measured points


def bound_points(study: Study) -> list[Point]:
    points, skipped = list[Point](), Skipped(study)
    for case in _cases(study):
        for point, timetable in _possible(case, skipped):
            with skipped.if_impossible_point(vars(point)):
                for placed, columns in checks.with_each_drop(point, timetable.array, seed=0):
                    checks.check_filters(placed, timetable)
                    points.append(_bound_point(placed, timetable, columns))
    skipped.report(bool(points))
    return points


def run_points(study: Study) -> list[Point]:
    measured, lines, skipped, settings = list[Point](), list[Point](), Skipped(study), study.settings
    names = file_names(study, "code") | file_names(study, "channel")
    for case in _cases(study):
        (code,), (channel,), earlier = case["code"], case["channel"], len(measured)
        family = family_of(code)
        files = {"code": names.get(code, DEFAULT_FAMILY.name), "channel": names.get(channel, "")}
        if any(case["drops"]) and (settings.at_bler or settings.stop_below):
            raise InputError(
                "at_bler and stop_below follow one curve, and each drop has its own; sweep --snr-db instead"
            )
        if settings.at_bler and None in case["design_snr_db"]:
            raise InputError("at_bler needs a fixed design, since link design follows the SNR; add --design-snr-db")
        for point, timetable in _possible(case, skipped):
            with skipped.if_impossible_point(vars(point)):
                snr_db = point.design_snr_db if settings.at_bler else point.snr_db
                point = checks.with_pilots(point, timetable)
                for placed, columns in checks.with_each_drop(point, timetable.array, point.seed):
                    checks.check_filters(placed, timetable)
                    checks.check_frame(placed, timetable)
                    _check_family(placed, family, timetable)
                    measured.append(_run_point(placed, timetable, family, files | columns, snr_db))
        if settings.out and settings.figures and not settings.at_bler and len(measured) > earlier:
            lines += (_bound_point(point, timetable, {}, curve=True) for point in _finer(case))
    skipped.report(bool(measured))
    return measured + lines


def _check_family(point: Settings, family: CodeFamily, timetable: Timetable) -> None:
    data_symbols = channel_of(point, timetable.array).data_symbols(point.symbols // timetable.time_slots)
    family.check(point.backend, point.symbols, data_symbols)
    if family.is_near_capacity and len(point.modulations) < len(OPTIONS["modulations"].usual):
        warnings.warn(
            f"each modulation of the {family.name} codes serves only a band of rates; with fewer --modulations, "
            "a layer may be far slower than it could be, or not be sent",
            stacklevel=2,
        )
    for detector in point.detector if family.is_shaped else ():
        if not isinstance(detector, str) and not getattr(unwrapped(detector), "uses_priors", False):
            warnings.warn(
                f"detector {name_of(detector)!r} may take shaped symbols for equally likely, and then loses blocks; "
                "weigh them by observation.priors, and set its uses_priors = True",
                stacklevel=2,
            )


def _array_of(case: Case) -> CellArray:
    (scheme,), (name,), (cells,), (gains,) = (case.get(key, (None,)) for key in ("scheme", "array", "cells", "gains"))
    if not gains:
        return fitting_array(scheme.plan, name, cells)
    size = len(gains.values)
    if cells not in (None, size):
        raise InputError(f"gains: {gains.name} has {size} cells, and cells is {cells}; leave cells out")
    try:
        return fitting_array(scheme.plan, name, size)
    except InputError as error:
        cause = str(error).replace("use --cells", "choose another --array or --scheme, or give gains for")
        raise InputError(f"gains: {gains.name} has {size} cells, but {cause}") from None


def _possible(case: Case, skipped: Skipped) -> list[tuple[Settings, Timetable]]:
    """Return a case's points with their timetable, or none if its scheme does not fit its array."""
    with skipped.if_impossible(case):
        timetable = unroll(case["scheme"][0].plan, _array_of(case))
        return [(with_what_applies(point), timetable) for point in points_of(case)]
    return []


def _place(point: Settings, columns: dict[str, Any]) -> str:
    gains = point.gains.name if point.gains else f"alpha {point.alpha:g}"
    gains = f"drop {columns['drop']}" if "drop" in columns else gains
    return f"{point.array} {point.scheme.name}, {gains}, {point.snr_db:g} dB"


def _bound_point(point: Settings, timetable: Timetable, columns: dict[str, Any], curve: bool = False) -> Point:
    array = timetable.array if curve or point.gains else None
    bound = BoundCalculation.of(point, array)
    if point.scheme.name == AS_PRINTED and (bound.channel.is_random or point.gains):
        raise InputError(f"{AS_PRINTED} is a formula for the paper's channel only; use overlap-scheduled")
    labels = {"achievable": point.scheme.name != AS_PRINTED} | columns_of(point.up_to(Stage.BOUND)) | columns
    labels |= {"label": point.label} | ({"cells": array.cells} if array and bound.is_finite else {})
    size = Size(_work_a_symbol(timetable, bound.channel))
    return Point(Entry(labels, [bound.key], curve=curve), _place(point, columns), [bound], size=size)


def _work_a_symbol(timetable: Timetable, channel: Channel) -> float:
    """Return the streams that are decoded, each weighted by its filter, which in fading grows with the signals."""
    filters = [bool(channel.fading) * (len(x.observed) * channel.antennas) ** 2 for x in timetable.typical_tasks]
    each = (len(x.decodes) * (1 + y / _FILTER_ENTRIES) for x, y in zip(timetable.typical_tasks, filters, strict=True))
    a_cell = sum(each) / len(filters) * len(timetable.tasks) / timetable.array.cells
    return timetable.array.cells * a_cell**_GROWTH


def _size(simulation: NetworkSimulation, timetable: Timetable) -> Size:
    channel, symbols = simulation.setup.channel, simulation.setup.symbols // timetable.time_slots
    gains = 2 * channel.topology.gains.nnz * channel.fading.within(symbols // 2).fades if channel.fading else 0
    work = _work_a_symbol(timetable, channel) * symbols * len(simulation.variants)
    return Size(work, (len(timetable.streams) * symbols + gains) * channel.antennas)


def _run_point(
    point: Settings, timetable: Timetable, family: CodeFamily, columns: dict[str, Any], snr_db: float
) -> Point:
    moved, label, array = functools.partial(_run_point, point, timetable, family, columns), point.label, timetable.array
    point = point.up_to(Stage.COUNTS).replace(
        channel=None,  # the file has been read into the other settings
        code=None if family == DEFAULT_FAMILY else family.name,  # a default stays out of the keys
        snr_db=snr_db,
        cells=array.cells,
        design_alpha=point.alpha if point.design_alpha is None else point.design_alpha,
        design_snr_db=snr_db if point.design_snr_db is None else point.design_snr_db,
    )
    bound, design = BoundCalculation.of(point, array), DesignCalculation.of(point, array, family)
    simulation = NetworkSimulation.of(point := with_coding(point), design)
    labels = columns_of(point) | columns | {"label": label}
    variants = [variant.labels for variant in simulation.variants]
    # A plug-in receiver need not keep to the plan, so its errors may travel anywhere.
    own = [number for number, variant in enumerate(simulation.variants) if not isinstance(variant.receiver, str)]
    entry = Entry(labels, [bound.key, design.key], simulation.key, *simulation.batch_sizes(), variants, unconfined=own)
    runs_plugins, highest_db = holds_any(vars(point).values()), checks.highest_snr_db(point, array)
    size = _size(simulation, timetable)
    return Point(entry, _place(point, columns), [bound, design], simulation, runs_plugins, moved, highest_db, size)


def _finer(case: Case) -> Iterator[Settings]:
    """Yield the points of the figure's analytic lines. On other channels than Wyner's they would take too long."""
    if any(model_named(name, {}).scattered for name in case["fading"]) or any(case["gains"] + case["drops"]):
        return
    swept, other = ("snr_db", "alpha") if len(case["snr_db"]) > len(case["alpha"]) else ("alpha", "snr_db")
    if 1 < len(case[swept]) < _CURVE_VALUES and len(case[other]) <= _MOST_CURVES:
        values = tuple(np.linspace(min(case[swept]), max(case[swept]), _CURVE_VALUES).round(10).tolist())
        yield from points_of(vars(Settings(**case | {swept: values}).up_to(Stage.BOUND)) | {"label": case["label"]})


def _cases(study: Study) -> list[Case]:
    """Return a case for each scheme and size. A scheme for the line is skipped on hex if the line is there too."""
    has_line = any(case["array"] == ("line",) for case in study.cases)
    cases: list[Case] = []
    for case in study.cases:
        snrs = tuple(_DEFAULT_SNR_DB if snr_db is None else snr_db for snr_db in case["snr_db"])
        if max(snrs) > limits.NETWORK_SNR_DB:
            raise InputError(
                f"snr_db: {max(snrs):g} is above the limit of {limits.NETWORK_SNR_DB:g} dB for a network; use less"
            )
        sizes: list[Case] = [{"cells": (cells,)} for cells in case["cells"]] if "cells" in case else [{}]
        sizes = [size | gains for gains in _each_matrix(case) for size in sizes]
        for scheme, layers in _schemes(case, study.command, has_line):
            cases += (case | {"scheme": (scheme,), "layers": (layers,), "snr_db": snrs} | size for size in sizes)
    check_point_count(cases)
    return cases


def _each_matrix(case: Case) -> Iterator[Case]:
    for saved, unit in itertools.product(case["gains"], case["gain_unit"]):
        yield {"gains": (saved and as_amplitudes(saved, unit),), "gain_unit": (unit,)}


def _schemes(case: Case, command: str, has_line: bool) -> list[tuple[Scheme, int | None]]:
    """Return the case's schemes, each with its number of layers, if it takes one."""
    (array,), found = case["array"], list[tuple[Scheme, int | None]]()
    for choice in case["scheme"]:
        if not isinstance(choice, str):
            found.append((_own_scheme(choice, array), None))
            continue
        if choice == AS_PRINTED and command == "run":
            raise InputError(
                f"{AS_PRINTED} is not achievable, so no code can run it; use linksim bounds, or overlap-scheduled"
            )
        if choice in LINE_ONLY and not has_line:
            raise InputError(f"{choice} is defined only on the line; use --array line, or overlap-scheduled")
        for name in [WYNER, *PLANS] if choice == "all" else [choice]:
            for layers in case["layers"] if array == "line" or name not in LINE_ONLY else ():
                plan = PLANS[name](array, layers) if name in PLANS else None
                found.append((Scheme(name, plan), layers if name == "multilayer" else None))
    named: dict[tuple[str, int | None], Scheme] = {}
    for scheme, layers in found:
        if named.setdefault((scheme.name, layers), scheme) != scheme:
            raise InputError(f"two different schemes are named {scheme.name!r}; give your plan another name")
    return list(dict.fromkeys(found))


def _own_scheme(choice: Any, array: str) -> Scheme:
    plan = choice
    if not isinstance(choice, Plan):
        with calls.blaming("scheme", choice):
            plan = choice(array)
        if not isinstance(plan, Plan):
            raise InputError(f"scheme {name_of(choice)!r} returned {type(plan).__name__}; return a linksim.Plan")
    check_size(unroll(plan, fitting_array(plan, array)))
    return Scheme(plan.name, plan)
