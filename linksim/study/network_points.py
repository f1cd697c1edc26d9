"""The points of `linksim bounds` and `linksim run`."""

import inspect
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.array import CellArray
from linksim.design.designer import Requirements
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.plugins import calls
from linksim.plugins.loading import name_of
from linksim.schemes.catalogue import AS_PRINTED, LINE_ONLY, PLANS, WYNER
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import fitting_array, unroll
from linksim.study.coding_choice import coding_labels, coding_options, plugin_digest
from linksim.study.experiment_files import Channel, Study
from linksim.study.settings import Settings
from linksim.theory.region import check_size
from linksim.workloads.network import BoundCalculation, DesignCalculation, NetworkSimulation, Scheme, Variant

_DEFAULT_SNR_DB = (10.0,)
_CURVE_VALUES = 41
_MOST_CURVES = 8  # panels that get smooth lines; more are drawn through their measured points


def bound_points(study: Study) -> list[Point]:
    settings, arrays = study.settings, dict.fromkeys(channel.array for channel in study.channels)
    choices = [(array, scheme) for array in arrays for scheme in _schemes(study, array)]
    grid = _grid(settings, len(choices))
    return [
        _bound_point(BoundCalculation(scheme, array, alpha, snr_db), {"label": settings.label})
        for array, scheme in choices
        for alpha, snr_db in grid
    ]


def run_points(study: Study) -> list[Point]:
    settings = study.settings
    choices = [(channel, scheme) for channel in study.channels for scheme in _schemes(study, channel.array)]
    grid = _grid(settings, sum(len(channel.fronthaul_bits) for channel, _ in choices))
    coding, digest, (variants, variant_labels) = (
        coding_options(settings),
        plugin_digest(settings.decoder),
        _variants(settings),
    )
    # One design serves all the receivers of a comparison: that of the first.
    designed_for = variants[0].receiver if isinstance(variants[0].receiver, str) else "auto"
    modulations = tuple(sorted(MODULATIONS[name][0] for name in settings.modulations))
    points = []
    for channel, scheme in choices:
        array = _array(channel, scheme, settings.symbols)
        finite = array if scheme.name == WYNER and scheme.plan is None else None
        for bits, (alpha, snr_db) in itertools.product(channel.fronthaul_bits, grid):
            design_alpha = alpha if settings.design_alpha is None else settings.design_alpha
            design_snr_db = snr_db if settings.design_snr_db is None else settings.design_snr_db
            needs = Requirements(design_alpha, design_snr_db, settings.symbols, modulations, settings.target_bler, bits)
            bound = BoundCalculation(scheme, array.name, alpha, snr_db, finite)
            design = DesignCalculation(scheme, array, needs, designed_for, coding.for_rehearsals())
            connected = not settings.cut_backhaul
            simulation = NetworkSimulation(design, alpha, snr_db, settings.seed, connected, coding, digest, variants)
            labels = {
                **_place(bound),
                "cells": array.cells,
                "symbols": settings.symbols,
                "design_alpha": design_alpha,
                "design_snr_db": design_snr_db,
                "fronthaul_bits": bits,
                "cut_backhaul": settings.cut_backhaul,
                **coding_labels(settings),
            }
            entry = Entry(labels, [bound.key, design.key], simulation.key, *simulation.batch_sizes(), variant_labels)
            points.append(Point(entry, [bound, design], simulation))
        if settings.out and settings.figures:
            points += (
                _bound_point(BoundCalculation(scheme, array.name, alpha, snr_db, finite), {}, curve=True)
                for alpha, snr_db in _finer(settings)
            )
    return sorted(points, key=lambda point: point.entry.curve)


def _place(bound: BoundCalculation) -> dict[str, Any]:
    return {"array": bound.array, "scheme": bound.scheme.name, "alpha": bound.alpha, "snr_db": bound.snr_db}


def _bound_point(bound: BoundCalculation, labels: dict[str, Any], curve: bool = False) -> Point:
    labels = {**_place(bound), "achievable": bound.scheme.name != AS_PRINTED, **labels}
    return Point(Entry(labels, [bound.key], curve=curve), [bound])


def _grid(settings: Settings, repeats: int) -> list[tuple[float, float]]:
    snrs = settings.snr_db or _DEFAULT_SNR_DB
    if max(snrs) > limits.NETWORK_SNR_DB:
        raise InputError(
            f"snr_db: {max(snrs):g} is above the limit of {limits.NETWORK_SNR_DB:g} dB for a network; use less"
        )
    if (count := repeats * len(settings.alpha) * len(snrs)) > limits.POINTS:
        raise InputError(
            f"the sweep has {count} points, above the limit of {limits.POINTS}; use fewer values or schemes"
        )
    return list(itertools.product(settings.alpha, snrs))


def _finer(settings: Settings) -> Iterator[tuple[float, float]]:
    """The grid of the figure's analytic lines."""
    axes = [settings.alpha, settings.snr_db or _DEFAULT_SNR_DB]
    swept = int(len(axes[1]) > len(axes[0]))
    if 1 < len(axes[swept]) < _CURVE_VALUES and len(axes[1 - swept]) <= _MOST_CURVES:
        axes[swept] = tuple(np.linspace(min(axes[swept]), max(axes[swept]), _CURVE_VALUES).round(10).tolist())
        yield from itertools.product(axes[0], axes[1])


def _schemes(study: Study, array: str) -> list[Scheme]:
    """A line-only scheme is skipped on hex if the line is there too."""
    found: list[Scheme] = []
    has_line = any(channel.array == "line" for channel in study.channels)
    for choice in study.settings.scheme:
        if not isinstance(choice, str):
            found.append(_own_scheme(choice, array))
            continue
        if choice == AS_PRINTED and study.command == "run":
            raise InputError(
                f"{AS_PRINTED} is not achievable, so no code can run it; use linksim bounds, or overlap-scheduled"
            )
        if choice in LINE_ONLY and not has_line:
            raise InputError(f"{choice} is defined only on the line; use --array line, or overlap-scheduled")
        for name in [WYNER, *PLANS] if choice == "all" else [choice]:
            if array == "line" or name not in LINE_ONLY:
                found.append(Scheme(name, PLANS[name](array, study.settings.layers) if name in PLANS else None))
    found = list(dict.fromkeys(found))
    for name, count in Counter(scheme.name for scheme in found).items():
        if count > 1:
            raise InputError(f"two different schemes are named {name!r}; give your plan another name")
    return found


def _own_scheme(choice: Any, array: str) -> Scheme:
    plan = choice
    if not isinstance(choice, Plan):
        with calls.blaming("scheme", choice):
            plan = choice(array)
        if not isinstance(plan, Plan):
            raise InputError(f"scheme {name_of(choice)!r} returned {type(plan).__name__}; return a linksim.Plan")
    check_size(unroll(plan, fitting_array(plan, array)))
    return Scheme(plan.name, plan)


def _array(channel: Channel, scheme: Scheme, symbols: int) -> CellArray:
    array = fitting_array(scheme.plan, channel.array, channel.cells)
    if array.cells * symbols > limits.FRAME_SAMPLES:
        raise InputError(
            f"{array.cells} cells of {symbols} symbols are above the limit of {limits.FRAME_SAMPLES} samples a frame; "
            "use fewer cells or symbols"
        )
    return array


def _variants(settings: Settings) -> tuple[tuple[Variant, ...], list[dict[str, str]]]:
    """Every receiver with every detector. A plug-in receiver does its own detection."""
    receivers, detectors = _named(settings.receiver, "receiver"), _named(settings.detector, "detector")
    if not any(isinstance(receiver, str) for receiver in receivers.values()) and list(detectors) != ["mmse"]:
        raise InputError("a detector plugs into the built-in receivers only; drop --detector, or add --receiver auto")
    variants, labels = [], []
    for receiver_name, receiver in receivers.items():
        for detector_name, detector in detectors.items() if isinstance(receiver, str) else [("", "")]:
            digest = f"{plugin_digest(receiver) or receiver}/{plugin_digest(detector)}"
            variants.append(Variant(receiver, None if isinstance(detector, str) else detector, digest))
            labels.append({"receiver": receiver_name, "detector": detector_name})
    return tuple(variants), labels


def _named(choices: tuple[Any, ...], role: str) -> dict[str, Any]:
    """By distinct names. A class stands for an instance made without arguments."""
    named: dict[str, Any] = {}
    for choice in choices:
        if inspect.isclass(choice):
            with calls.blaming(role, choice):
                choice = choice()
        names = itertools.chain([name_of(choice)], (f"{name_of(choice)} {n}" for n in itertools.count(2)))
        named[next(name for name in names if name not in named)] = choice
    return named
