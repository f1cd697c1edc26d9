"""The points of `linksim bounds` and `linksim run`."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from linksim.base.errors import InputError
from linksim.channel.catalogue import is_random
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
from linksim.options.study import Case, Study, points_of
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import holds_any, unwrapped
from linksim.schemes.catalogue import AS_PRINTED, BASELINES
from linksim.schemes.timetable import Timetable
from linksim.schemes.unrolling import unroll
from linksim.study.columns import columns_of, file_names
from linksim.study.network import checks, slots
from linksim.study.network.achievable import AchievableCalculation
from linksim.study.network.bound import BoundCalculation
from linksim.study.network.cases import array_of, cases_of
from linksim.study.network.design import DesignCalculation
from linksim.study.network.placing import channel_of, has_limited_backhaul, is_by_user, topology_of, with_each_drop
from linksim.study.network.simulation import NetworkSimulation, aimed_design
from linksim.study.parts import with_coding
from linksim.study.skipping import Skipped
from linksim.topology.lattice import CellArray

_CURVE_VALUES = 41
_FILTER_ENTRIES = 15  # of a covariance matrix, which cost as much as the rest of a stream's decoding
_GROWTH = 0.65  # measured: a design's time grows with a cell's work to the power 0.55, and a frame's to 0.8
_MOST_CURVES = 8  # panels that get smooth lines; more are drawn through their measured points


class _Placed(NamedTuple):
    """A point with its gains and pilots."""

    point: Settings
    array: CellArray | None  # None in a deployment
    timetable: Timetable
    channel: Channel
    columns: dict[str, Any]  # that say where the gains came from


def bound_points(study: Study) -> list[Point]:
    points, skipped, cases = list[Point](), Skipped(study), cases_of(study)
    possible = [pair for case in cases for pair in _possible(case, skipped)]
    has_flag = not any(is_by_user(x) or _has_losses(x) or x.scheme.name in BASELINES or not y for x, y in possible)
    for point, array in possible:
        with skipped.if_impossible_point(vars(point)):
            points += [_bound_point(placed, has_flag) for placed in _each_drop(point, array, seed=0)]
    skipped.report(bool(points))
    return points


def run_points(study: Study) -> list[Point]:
    measured, lines, skipped, settings = list[Point](), list[Point](), Skipped(study), study.settings
    names = file_names(study, "code") | file_names(study, "channel")
    for case in cases_of(study):
        (code,), (channel,), earlier = case["code"], case["channel"], len(measured)
        family = family_of(code)
        files = {"code": names.get(code, DEFAULT_FAMILY.name), "channel": names.get(channel, "")}
        if any(case["drops"]) and (settings.at_bler or settings.stop_below):
            raise InputError(
                "at_bler and stop_below follow one curve, and each drop has its own; sweep --snr-db instead"
            )
        if settings.at_bler and case["mcs"] != (None,):
            raise InputError("at_bler is for one site's slot, and not for a network on slots; leave it or mcs out")
        if settings.at_bler and None in case["design_snr_db"]:
            raise InputError("at_bler needs a fixed design, since link design follows the SNR; add --design-snr-db")
        if settings.at_bler and any(x is not None for x in case["power_dbm"]):
            raise InputError("at_bler searches for the power, as snr_db in dBm; leave power_dbm out")
        for point, array in _possible(case, skipped):
            with skipped.if_impossible_point(vars(point)):
                snr_db, drops = point.design_snr_db if settings.at_bler else point.snr_db, []
                for placed in _each_drop(point, array, point.seed):
                    checks.check_local_sums(placed.point, placed.timetable)
                    if point.mcs is None:
                        checks.check_frame(placed.point, placed.timetable, placed.channel)
                        _check_family(placed, family)
                    else:
                        slots.check_network_slots(placed.point, family, placed.channel)
                    drops.append(_run_point(placed._replace(columns=files | placed.columns), family, snr_db))
                measured += drops  # all or none, since a part of them would be biased
        if settings.out and settings.figures and not settings.at_bler and len(measured) > earlier:
            lines += (_bound_point(x, True, curve=True) for point in _finer(case) for x in _each_drop(point, array, 0))
    skipped.report(bool(measured))
    return measured + lines


def _possible(case: Case, skipped: Skipped) -> list[tuple[Settings, CellArray | None]]:
    """Return a case's points with their array, or none if its scheme does not fit that."""
    with skipped.if_impossible(case):
        if array := array_of(case):
            unroll(case["scheme"][0].plan, array)
        points = map(with_what_applies, points_of(case))
        each = (x if x.power_dbm is None else x.replace(snr_db=x.power_dbm) for x in points)
        return [(x, array) for point in each for x in _each_aim(point)]
    return []


def _each_aim(point: Settings) -> list[Settings]:
    """Receivers with rates of their own cannot share their frames."""
    if not vars(point).get("aim_design") and vars(point).get("mcs") is None:
        return [point]
    usual = OPTIONS["detector"].usual
    pairs = [(x, y) for x in point.receiver for y in (point.detector if isinstance(x, str) else usual)]
    return [point.replace(receiver=(receiver,), detector=(detector,)) for receiver, detector in pairs]


def _each_drop(point: Settings, array: CellArray | None, seed: int) -> Iterator[_Placed]:
    for placed, columns in with_each_drop(point, array, seed):
        checks.check_users(topology := topology_of(placed, array), placed.antennas)
        placed = checks.with_pilots(placed, timetable := unroll(placed.scheme.plan, topology.layout))
        channel = channel_of(placed, array)
        checks.check_filters(placed, timetable, channel, "snr_db" if point.power_dbm is None else "power_dbm")
        yield _Placed(placed, array, timetable, channel, columns)


def _check_family(placed: _Placed, family: CodeFamily) -> None:
    point = placed.point
    data_symbols = placed.channel.data_symbols(point.symbols // placed.timetable.time_slots)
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


def _place(point: Settings, columns: dict[str, Any]) -> str:
    gains = (point.gains or point.deployment).name if point.gains or point.deployment else f"alpha {point.alpha:g}"
    gains = point.responses.name if point.responses else gains
    gains = f"drop {columns['drop']}" if "drop" in columns else gains
    return ", ".join(filter(None, [f"{point.array} {point.scheme.name}", gains, f"{point.snr_db:g} dB"]))


def _labels(point: Settings, columns: dict[str, Any]) -> dict[str, Any]:
    """Gains from positions have no name."""
    labels = {
        name: x for name, x in columns_of(point).items() if x != "" or name not in ("deployment", "responses")
    } | columns
    return labels | ({"power_dbm": point.snr_db} if "power_dbm" in labels else {})


def _has_losses(point: Settings) -> bool:
    """Tell whether less than the bound may be achievable."""
    return point.csi != "perfect" or has_limited_backhaul(point)


def _bound_point(placed: _Placed, has_flag: bool, curve: bool = False) -> Point:
    """With `has_flag`, the column `achievable` is true or false, as programs for earlier releases expect it."""
    point, array, timetable, channel, columns = placed
    finite = array if curve or point.gains or channel.topology.by_user else None
    bound = BoundCalculation.of(point, finite)
    if point.scheme.name == AS_PRINTED and (channel.is_random or bound.by_cell or _has_losses(point)):
        raise InputError(f"{AS_PRINTED} is a formula for the paper's channel only; use overlap-scheduled")
    later = AchievableCalculation.of(point, array, bound) if _has_losses(point) else None
    labels = {"achievable": point.scheme.name != AS_PRINTED} if has_flag else {}
    labels |= _labels(point.up_to(Stage.BOUND if has_flag else Stage.DESIGN), columns) | {"label": point.label}
    labels |= {"cells": finite.cells} if finite and bound.is_finite else {}
    entry, size = Entry(labels, [x.key for x in (bound, later) if x], curve=curve), _work_a_symbol(timetable, channel)
    return Point(entry, _place(point, columns), [bound], size=Size(size), follow_up=later)


def _work_a_symbol(timetable: Timetable, channel: Channel) -> float:
    """Return the streams that are decoded, each weighted by its filter, which in fading grows with the signals."""
    signals = [min(len(x.observed) * channel.antennas, timetable.users) for x in timetable.typical_tasks]
    filters = [bool(channel.fading) * count**2 for count in signals]
    each = (len(x.decodes) * (1 + y / _FILTER_ENTRIES) for x, y in zip(timetable.typical_tasks, filters, strict=True))
    a_cell = sum(each) / len(filters) * len(timetable.tasks) / timetable.users
    return timetable.users * a_cell**_GROWTH


def _size(simulation: NetworkSimulation, timetable: Timetable) -> Size:
    channel, symbols = simulation.setup.channel, simulation.setup.symbols // timetable.time_slots
    gains = 2 * channel.topology.gains.nnz * channel.fading.within(symbols // 2).fades if channel.fading else 0
    work = _work_a_symbol(timetable, channel) * symbols * len(simulation.variants)
    return Size(work, (len(timetable.streams) * symbols + gains) * channel.antennas)


def _run_point(placed: _Placed, family: CodeFamily, snr_db: float) -> Point:
    point, array, timetable, channel, columns = placed
    moved, label = functools.partial(_run_point, placed, family), point.label
    point = point.up_to(Stage.COUNTS).replace(
        channel=None,  # the file has been read into the other settings
        code=None if family == DEFAULT_FAMILY else family.name,  # a default stays out of the keys
        snr_db=snr_db,
        cells=array and array.cells,
        design_alpha=point.alpha if point.design_alpha is None else point.design_alpha,
        design_snr_db=snr_db if point.design_snr_db is None else point.design_snr_db,
    )
    if point.mcs is not None:
        return _slot_point(placed._replace(point=with_coding(point), columns=columns | {"label": label}))
    bound, design = BoundCalculation.of(point, array), DesignCalculation.of(point, array, family)
    design = aimed_design(design, with_coding(point)) if point.aim_design else design
    simulation = NetworkSimulation.of(point := with_coding(point), array, design)
    later = AchievableCalculation.of(point, array, bound, design.key)
    labels = _labels(point, columns) | {"label": label}
    variants = [variant.labels for variant in simulation.variants]
    # A plug-in receiver need not keep to the plan, so its errors may travel anywhere.
    own = [number for number, variant in enumerate(simulation.variants) if not isinstance(variant.receiver, str)]
    keys, fading = [bound.key, design.key, later.key], simulation.setup.channel.fading
    pool = fading.model.realisations if fading else None
    entry = Entry(labels, keys, simulation.key, *simulation.batch_sizes(), variants, unconfined=own, realisations=pool)
    runs_plugins, highest_db = holds_any(vars(point).values()), checks.highest_snr_db(channel)
    rest = moved, highest_db, _size(simulation, timetable), later, runs_plugins and bool(point.aim_design)
    return Point(entry, _place(point, columns), [bound, design], simulation, runs_plugins, *rest)


def _slot_point(placed: _Placed) -> Point:
    point, array, timetable, channel, columns = placed
    bound, design = BoundCalculation.of(point, array), slots.design_for_slots(point, array)
    simulation = slots.SlotNetworkSimulation.of(point, array, design)
    labels = {name: x for name, x in _labels(point, columns).items() if name not in slots.WITHOUT_A_COLUMN}
    variants = [{key: name_of(vars(point)[key][0]) for key in ("receiver", "detector")}]
    pool = simulation.channel.fading.model.realisations if simulation.channel.fading else None
    entry = Entry(
        labels, [bound.key, design.key], simulation.key, *simulation.batch_sizes(), variants, realisations=pool
    )
    uses = 2 * simulation.slot.grid.is_data.size
    size = Size(
        _work_a_symbol(timetable, channel) * uses, uses * channel.topology.gains.nnz * channel.antennas * point.harq
    )
    return Point(entry, _place(point, columns), [bound, design], simulation, holds_any(vars(point).values()), size=size)


def _finer(case: Case) -> Iterator[Settings]:
    """Yield the points of the figure's analytic lines. On other channels than Wyner's they would take too long."""
    if any(map(is_random, case["fading"])):
        return
    if any(case["gains"] + case["drops"] + case["sites"]) or any(
        is_by_user(x) or _has_losses(x) for x in points_of(case)
    ):
        return
    swept, other = ("snr_db", "alpha") if len(case["snr_db"]) > len(case["alpha"]) else ("alpha", "snr_db")
    if 1 < len(case[swept]) < _CURVE_VALUES and len(case[other]) <= _MOST_CURVES:
        values = tuple(np.linspace(min(case[swept]), max(case[swept]), _CURVE_VALUES).round(10).tolist())
        finer = vars(Settings(**case | {swept: values}).up_to(Stage.BOUND))
        yield from points_of(finer | {"label": case["label"], "csi": ("perfect",)})
