"""The points of `linksim bounds` and `linksim run`."""

import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.array import CellArray
from linksim.channel.gain_units import as_amplitudes
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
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
from linksim.study import channels
from linksim.study.columns import columns_of, file_names
from linksim.study.skipping import Skipped
from linksim.theory.region import check_size
from linksim.workloads.bound import BoundCalculation, Scheme
from linksim.workloads.channel import channel_of
from linksim.workloads.coding import check_family, with_coding
from linksim.workloads.design import DesignCalculation
from linksim.workloads.network import NetworkSimulation

_DEFAULT_SNR_DB = 10.0
_CURVE_VALUES = 41
_MOST_CURVES = 8  # panels that get smooth lines; more are drawn through their measured points


def bound_points(study: Study) -> list[Point]:
    points, skipped = list[Point](), Skipped(study)
    for case in _cases(study):
        for point, array, columns in _on_channels(case, skipped):
            with skipped.if_impossible_point(vars(point)):
                points.append(_bound_point(point, array if point.gains else None, columns))
    skipped.report(bool(points))
    return points


def run_points(study: Study) -> list[Point]:
    measured, lines, skipped = list[Point](), list[Point](), Skipped(study)
    names = file_names(study, "code") | file_names(study, "channel")
    for case in _cases(study):
        (code,), (channel,), earlier = case["code"], case["channel"], len(measured)
        family = family_of(code)
        files = {"code": names.get(code, "nr"), "channel": names.get(channel, "")}
        if any(case["drops"]) and (study.settings.at_bler or study.settings.stop_below):
            raise InputError(
                "at_bler and stop_below follow one curve, and each drop has its own; sweep --snr-db instead"
            )
        for point, array, columns in _on_channels(case, skipped):
            if study.settings.at_bler and point.design_snr_db is None:
                raise InputError("at_bler needs a fixed design, since link design follows the SNR; add --design-snr-db")
            snr_db = point.design_snr_db if study.settings.at_bler else point.snr_db
            with skipped.if_impossible_point(vars(point)):
                _check_family(point, family, array)
                # NR's stays None, as in the keys of release 1.0.
                measured.append(
                    _run_point(point.replace(code=None if family == "nr" else family), array, files | columns, snr_db)
                )
        if study.settings.out and study.settings.figures and not study.settings.at_bler and len(measured) > earlier:
            lines += (_bound_point(point, array, {}, curve=True) for point in _finer(case))
    skipped.report(bool(measured))
    return measured + lines


def _check_family(point: Settings, family: str, array: CellArray) -> None:
    if family == "nr":
        return
    check_family(
        point, family, channel_of(point).data_symbols(point.symbols // unroll(point.scheme.plan, array).time_slots)
    )
    if family == "long" and len(point.modulations) < len(OPTIONS["modulations"].usual):
        warnings.warn(
            "each modulation of the long codes serves only a band of rates, BPSK up to 0.46; with fewer --modulations, "
            "a layer may be far slower than it could be, or not be sent",
            stacklevel=2,
        )
    for detector in point.detector:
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


def _on_channels(case: Case, skipped: Skipped) -> list[tuple[Settings, CellArray, dict[str, Any]]]:
    """The points that are possible, each with its array and the columns of its drop."""
    found = []
    with skipped.if_impossible(case):
        timetable = unroll(case["scheme"][0].plan, array := _array_of(case))
        for point in points_of(case):
            with skipped.if_impossible_point(vars(point)):
                found += [(placed, array, columns) for placed, columns in _on_channel(point, timetable)]
    return found


def _on_channel(point: Settings, timetable: Timetable) -> Iterator[tuple[Settings, dict[str, Any]]]:
    point = channels.with_what_applies(point)
    if point.scheme.name == AS_PRINTED and (point.fading != "none" or point.gains or point.drops):
        raise InputError(f"{AS_PRINTED} is a formula for the paper's channel only; use overlap-scheduled")
    if hasattr(point, "csi"):
        point = channels.with_pilots(point, point.symbols // timetable.time_slots // 2, timetable.array)
    for placed, columns in channels.with_each_drop(point, timetable.array):
        channels.check_size(placed, timetable)
        yield placed, columns


def _place(point: Settings, columns: dict[str, Any]) -> str:
    gains = (
        f"drop {columns['drop']}"
        if "drop" in columns
        else point.gains.name
        if point.gains
        else f"alpha {point.alpha:g}"
    )
    return f"{point.array} {point.scheme.name}, {gains}, {point.snr_db:g} dB"


def _bound_point(point: Settings, array: CellArray | None, columns: dict[str, Any], curve: bool = False) -> Point:
    bound = BoundCalculation.for_point(point, array)
    labels = {"achievable": point.scheme.name != AS_PRINTED} | columns_of(point.up_to(Stage.BOUND)) | columns
    labels |= {"label": point.label} | ({"cells": bound.finite.cells} if bound.finite else {})
    return Point(Entry(labels, [bound.key], curve=curve), _place(point, columns), [bound])


def _run_point(point: Settings, array: CellArray, columns: dict[str, Any], snr_db: float) -> Point:
    if array.cells * point.symbols > limits.FRAME_SAMPLES:
        raise InputError(
            f"{array.cells} cells of {point.symbols} symbols are above the limit of {limits.FRAME_SAMPLES} samples a "
            "frame; use fewer cells or symbols"
        )
    moved, label = functools.partial(_run_point, point, array, columns), point.label
    point = point.up_to(Stage.COUNTS).replace(
        channel=None,  # the file has been read into the other settings
        snr_db=snr_db,
        cells=array.cells,
        design_alpha=point.alpha if point.design_alpha is None else point.design_alpha,
        design_snr_db=snr_db if point.design_snr_db is None else point.design_snr_db,
    )
    bound, design = BoundCalculation.for_point(point, array), DesignCalculation.for_point(point, array)
    simulation = NetworkSimulation(with_coding(point), design)
    labels = columns_of(simulation.settings) | columns | {"label": label}
    variants = [variant.labels for variant in simulation.variants]
    # A plug-in receiver need not keep to the plan, so its errors may travel anywhere.
    own = [number for number, variant in enumerate(simulation.variants) if not isinstance(variant.receiver, str)]
    entry = Entry(labels, [bound.key, design.key], simulation.key, *simulation.batch_sizes(), variants, unconfined=own)
    runs_plugins, highest_db = holds_any(vars(point).values()), channels.highest_snr_db(point, array)
    return Point(entry, _place(point, columns), [bound, design], simulation, runs_plugins, moved, highest_db)


def _finer(case: Case) -> Iterator[Settings]:
    """The points of the figure's analytic lines. Those of other channels than Wyner's would take too long."""
    if case["fading"] != ("none",) or any(case["gains"] + case["drops"]):
        return
    swept, other = ("snr_db", "alpha") if len(case["snr_db"]) > len(case["alpha"]) else ("alpha", "snr_db")
    if 1 < len(case[swept]) < _CURVE_VALUES and len(case[other]) <= _MOST_CURVES:
        values = tuple(np.linspace(min(case[swept]), max(case[swept]), _CURVE_VALUES).round(10).tolist())
        yield from points_of(vars(Settings(**case | {swept: values}).up_to(Stage.BOUND)) | {"label": case["label"]})


def _cases(study: Study) -> list[Case]:
    """One for each scheme and size of array. A line-only scheme is skipped on hex if the line is there too."""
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
    """Each with its number of layers, if it takes one."""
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
