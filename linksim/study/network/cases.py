"""Splits a study of networks into cases that each have one scheme, one size and one matrix."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.options.declared.channel import is_scenario
from linksim.options.plan_files import read_plan
from linksim.options.study import Case, Study, check_point_count
from linksim.plugins import calls
from linksim.plugins.loading import name_of
from linksim.schemes.catalogue import AS_PRINTED, BASELINES, IN_TURNS, LINE_ONLY, PLANS, WYNER, plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan
from linksim.schemes.unrolling import unroll
from linksim.study.network.bound import Scheme
from linksim.theory.region import check_size
from linksim.topology.gain_units import SavedGains, as_amplitudes
from linksim.topology.graph import CellGraph
from linksim.topology.lattice import CellArray

DEFAULT_SNR_DB, _USUAL_COLOURS = 10.0, 3
_WRITTEN = "users.csv", "sites.csv"


def cases_of(study: Study) -> list[Case]:
    """A scheme for the line is skipped on hex if the line is there too."""
    has_line = any(case["array"] == ("line",) for case in study.cases)
    cases: list[Case] = []
    for case in map(_with_layout, study.cases):
        _check_inputs_stay(case, study.settings.out)
        most = limits.DEPLOYMENT_SNR_DB if case["array"] == (CellGraph.name,) else limits.NETWORK_SNR_DB
        snrs = tuple(DEFAULT_SNR_DB if snr_db is None else snr_db for snr_db in case["snr_db"])
        for name, given in (("snr_db", snrs), ("design_snr_db", case.get("design_snr_db", ()))):
            if (highest := max(filter(None, given), default=0)) > most:
                raise InputError(f"{name}: {highest:g} is above the limit of {most:g} dB for a network; use less")
        sizes: list[Case] = [{"cells": (cells,)} for cells in case["cells"]] if "cells" in case else [{}]
        sizes = [size | gains for gains in _each_matrix(case) for size in sizes]
        for scheme in _schemes(case, study.command, has_line):
            cases += (case | scheme | {"snr_db": snrs} | size for size in sizes)
    check_point_count(cases)
    return cases


def array_of(case: Case) -> CellArray | None:
    """Return the lattice of a case, or None for a deployment."""
    (scheme,), (name,), (cells,), (gains,) = (case.get(key, (None,)) for key in ("scheme", "array", "cells", "gains"))
    if name == CellGraph.name:
        return None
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


def _with_layout(case: Case) -> Case:
    has_matrix, has_sites, has_users = (any(case[key]) for key in ("deployment", "sites", "users"))
    has_matrix |= any(case["responses"])
    if not has_sites or has_matrix:
        for name in filter(is_scenario, case["fading"]):
            raise InputError(f"fading={name} needs positions, and brings its own path loss; give --sites and --users")
    if has_sites != has_users and not has_matrix:
        raise InputError("sites and users go together; give both, each as a number or as a file of positions")
    if has_sites and not has_matrix and case["snr_db"] != (None,):
        raise InputError("snr_db does not apply to positions, whose gains follow from the path loss; use --power-dbm")
    return case | {"array": (CellGraph.name,)} if has_matrix or has_sites else case


def _check_inputs_stay(case: Case, out: Path | None) -> None:
    for saved in (x for values in case.values() for x in values if isinstance(x, SavedGains)):
        if out and Path(saved.place).resolve() in [(out / name).resolve() for name in _WRITTEN]:
            raise InputError(f"{saved.place} is an input, and the results would replace it; use another --out")


def _each_matrix(case: Case) -> Iterator[Case]:
    for gains, deployment, unit in itertools.product(case["gains"], case["deployment"], case["gain_unit"]):
        square, any_shape = gains and as_amplitudes(gains, unit), deployment and as_amplitudes(deployment, unit, False)
        yield {"gains": (square,), "deployment": (any_shape,), "gain_unit": (unit,)}


def _schemes(case: Case, command: str, has_line: bool) -> list[Case]:
    """Return the case's schemes, each with its numbers of layers and colours, if it takes them."""
    (array,), found = case["array"], dict[tuple[str, int | None, int | None], Scheme]()
    is_deployed = array == CellGraph.name

    def add(scheme: Scheme, layers: int | None = None, colours: int | None = None) -> None:
        if found.setdefault((scheme.name, layers, colours), scheme) != scheme:
            raise InputError(f"two different schemes are named {scheme.name!r}; give your plan another name")

    for choice in case["scheme"]:
        if not isinstance(choice, str):
            add(_own_scheme(choice, array))
            continue
        if choice == AS_PRINTED and command == "run":
            raise InputError(
                f"{AS_PRINTED} is not achievable, so no code can run it; use linksim bounds, or overlap-scheduled"
            )
        if choice in LINE_ONLY and not has_line:
            raise InputError(f"{choice} is defined only on the line; use --array line, or overlap-scheduled")
        names = [WYNER, *PLANS, *(BASELINES if is_deployed else ())] if choice == "all" else [choice]
        for name, layers, colours in itertools.product(names, case["layers"], case["colours"]):
            if array == "line" or name not in LINE_ONLY or (is_deployed and choice != "all"):
                colours = (colours or _USUAL_COLOURS) if is_deployed else None
                plan = None if name in (WYNER, AS_PRINTED) else plan_named(name, array, layers, colours)
                add(Scheme(name, plan), layers if name == "multilayer" else None, colours if name in IN_TURNS else None)
    return [{"scheme": (x,), "layers": (layers,), "colours": (colours,)} for (_, layers, colours), x in found.items()]


def _own_scheme(choice: Any, array: str) -> Scheme:
    """A function from the array to a plan gives a deployment its plan for the plane."""
    plan, is_deployed = choice, array == CellGraph.name
    if isinstance(choice, Path):
        plan = read_plan(choice)
    elif not isinstance(choice, Plan):
        with calls.blaming("scheme", choice):
            plan = choice("hex" if is_deployed else array)
        if not isinstance(plan, Plan):
            raise InputError(f"scheme {name_of(choice)!r} returned {type(plan).__name__}; return a linksim.Plan")
    if plan.is_local_sic and not is_deployed:
        check_size(unroll(plan, fitting_array(plan, array)))
    return Scheme(plan.name, plan)
