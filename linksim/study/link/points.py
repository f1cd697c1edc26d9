"""The points of `linksim bler`."""

import functools
import math
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.response_files import REALISATION
from linksim.codes.import_options import ImportOptions, read_matrix_code
from linksim.codes.plugged_in import PluggedInCode
from linksim.families.catalogue import DEFAULT_FAMILY
from linksim.modulation.names import symbol_of
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point, Size
from linksim.options.applicability import with_what_applies
from linksim.options.declared import OPTIONS
from linksim.options.declared.channel import is_scenario
from linksim.options.declared.coding import IMPORTANCE, is_profile
from linksim.options.files import family_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.options.study import SNRS, Study, points_of
from linksim.plugins.plugin import Plugin, holds_any
from linksim.study.columns import columns_of, file_names
from linksim.study.link import slots
from linksim.study.link.importance import check_importance, with_importance
from linksim.study.link.own_link import own_point
from linksim.study.link.simulation import LinkSimulation, OutageCalculation, chosen_code, code_of
from linksim.study.link.sizes import payload_of, symbols_of, uses_of, warn_if_hopeless, warn_if_unbalanced, with_size
from linksim.study.link.slot_simulation import SlotSimulation
from linksim.study.parts import coding_of, fading_of, with_coding
from linksim.study.skipping import Skipped
from linksim.study.stored_channels import with_responses
from linksim.theory.single_link import shannon_limit_db

_TYPICAL_GAP_DB = 1.5  # to the Shannon limit: where a search for the required SNR starts


def link_points(study: Study) -> list[Point]:
    names = file_names(study, "code")
    families = {path: family_of(path) for path in (None, *filter(is_profile, names))}
    read = functools.cache(read_matrix_code)
    points, codes, skipped = list[Point](), {}, Skipped(study)
    for chosen in (point for case in study.cases for point in points_of(case)):
        if chosen.link:
            points.append(own_point(chosen, bool(study.search)))
            continue
        given = _of_one_link(with_responses(with_what_applies(chosen), chosen.seed))
        reading = ImportOptions(*(vars(given)[key] for key in ImportOptions._fields))
        is_own = isinstance(given.code, Plugin)
        matrix = PluggedInCode(given.code) if is_own else None if given.code in families else read(given.code, reading)
        with skipped.if_impossible_point(vars(chosen)):
            check_importance(given, study.search)
            point = with_size(with_coding(given).replace(code=matrix), families.get(given.code, DEFAULT_FAMILY))
            if study.search == "at_throughput" and point.mcs is None:
                raise InputError("at_throughput is for NR slots; add --mcs, or use --at-bler")
            columns = _code_columns(point, names.get(given.code, DEFAULT_FAMILY.name))
            place = _snr_of(point, bool(study.search))
            each = slots.with_each_receiver(point, study.search) if point.mcs is not None else [(point, {})]
            points += [_point(own, columns | named, *place) for own, named in each]
            if not (point.bits_per_use or point.uncoded or is_own) and point.mcs is None:
                code = point.code, point.k, point.n, point.base_graph, point.modulation
                codes[*code, coding_of(point).for_validation()] = point
    skipped.report(bool(points))
    for point in codes.values():
        warn_if_hopeless(point)
        warn_if_unbalanced(point)
    return points


def _of_one_link(point: Settings) -> Settings:
    """A stored channel tells a slot's streams."""
    if is_scenario(point.fading):
        raise InputError(f"fading={point.fading} needs positions; use linksim run, with --sites and --users")
    if not (data := point.responses):
        return point
    if point.interferers:
        raise InputError(f"{data.name} has no channels for interferers; leave them out, or use a --fading")
    if data.count("site") == 1 and point.mcs is not None and (users := data.count("user")) != (point.users or 1):
        raise InputError(f"{data.name} has {users} users, and users is {point.users or 1}; add --users {users}")
    if data.powers.size > (point.users or 1):
        axes = ",".join(REALISATION if name in ("site", "user") else name for name in data.axes)
        raise InputError(
            f"{data.name} has {data.count('site')} sites and {data.count('user')} users; use linksim run, or take each "
            f"link for a realisation with --response-axes {axes}"
        )
    if point.mcs is not None and point.streams not in (1, data.count("stream")):
        raise InputError(f"streams={point.streams}, and the user of {data.name} has {data.count('stream')} antennas")
    return point.replace(streams=point.streams and data.count("stream"))


def _gain_db(point: Settings) -> float:
    """Stored responses may have a path loss."""
    return 10 * math.log10(fading.model.mean_power) if (fading := fading_of(point)) else 0.0


def _outage(point: Settings, snr_db: float) -> list[OutageCalculation]:
    fading = fading_of(point, point.pilot_symbols)
    if point.mcs is not None or not fading or not fading.model.power_cdf(fading.antennas):
        return []
    bits, dimensions = symbol_of(point.modulation)
    if fading.has_outage(timing := fading.around(symbols_of(point))):
        return [OutageCalculation(fading, timing, snr_db, payload_of(point) * bits / dimensions / point.n)]
    return []


def _code_columns(point: Settings, name: str) -> dict[str, Any]:
    if point.mcs is not None:
        return {"code": name, **slots.columns(point)}
    if point.uncoded:
        return {"code": "uncoded", "code_rate": 1.0, "lifting": None}
    if isinstance(point.code, PluggedInCode):
        return {"code": name, "code_rate": round(point.k / point.n, 12), "lifting": None}
    code = code_of(chosen_code(point))
    graph = {"base_graph": getattr(code, "base_graph", None), "lifting": point.lifting or code.graph.lifting}
    if point.bits_per_use:
        graph |= {"base_graph": point.code.base_graph, "payload_bits": payload_of(point), "entropy": point.code.entropy}
    return {"code": name, "code_rate": point.code_rate or round(point.k / point.n, 12), **graph}


def _snr_of(point: Settings, searched: bool) -> tuple[str, float]:
    """Return the SNR's name and value, as the user gave them."""
    if searched and point.k is None:
        return "snr_db", round(-_gain_db(point), 1)
    if searched:
        limit_db = shannon_limit_db(payload_of(point) / uses_of(point) / (point.streams or 1))
        return "ebn0_db", round(limit_db + _offsets_db(point)["ebn0_db"] + _TYPICAL_GAP_DB - _gain_db(point), 1)
    for axis in SNRS:
        if (value := vars(point)[axis]) is not None:
            return axis, value
    raise InputError("no SNR is given; add --ebn0-db, --esn0-db or --snr-db, as --ebn0-db 0:3:0.5, or --at-bler")


def _offsets_db(point: Settings) -> dict[str, float]:
    """Return each SNR less `snr_db`. N0 is twice the variance in a real dimension, of which QAM has two."""
    if point.k is None:  # the users of a slot have no one MCS
        return {"snr_db": 0.0, "esn0_db": 0.0}
    return {
        "ebn0_db": -10 * math.log10(2 * payload_of(point) / uses_of(point)),
        "snr_db": 0.0,
        "esn0_db": 10 * math.log10(symbol_of(point.modulation).dimensions / 2),
    }


def _point(point: Settings, code_columns: dict[str, Any], axis: str, value: float) -> Point:
    offsets = _offsets_db(point)
    snrs = {name: round(value + (offset - offsets[axis]), 10) for name, offset in offsets.items()} | {axis: value}
    # These are settled in the SNR and the code, and stay out of the key.
    settled = "ebn0_db", "esn0_db", "code_rate", "bits_per_use", "symbols", *ImportOptions._fields
    stand_ins = {key: OPTIONS[key].usual for key in settled}
    highest_db = limits.LINK_SNR_DB if point.mcs is None else limits.FADED_SNR_DB - _gain_db(point)
    highest_db -= max(point.user_power_db or [0])
    if point.mcs is not None and snrs["snr_db"] > highest_db:
        beside = " with this user_power_db" * bool(point.user_power_db)
        raise InputError(f"snr_db={snrs['snr_db']:g} is above a slot's limit of {highest_db:.4g} dB{beside}; use less")
    if point.antennas > limits.LINK_ANTENNAS:
        raise InputError(
            f"antennas={point.antennas} is above a single link's limit of {limits.LINK_ANTENNAS}; use fewer"
        )
    counted = point.up_to(Stage.COUNTS).replace(snr_db=snrs["snr_db"], **stand_ins)
    simulation = LinkSimulation.of(counted) if point.mcs is None else SlotSimulation.of(counted)
    leading = dict.fromkeys(("ebn0_db", "snr_db", "k", "n", "modulation") if point.k else ["snr_db"]) | {
        "channel_uses": uses_of(point)
    }
    outage = _outage(point, snrs["snr_db"])
    entry = Entry(
        leading | columns_of(point) | code_columns | snrs,
        [x.key for x in outage],
        simulation.key,
        *simulation.batch_sizes(),
        realisations=simulation.fading.model.realisations if simulation.fading else None,
    )
    size = f"({point.k}, {point.n})" if point.mcs is None else f"MCS {point.mcs}"
    name = f"{size} at Eb/N0 {snrs['ebn0_db']:g} dB" if point.k else f"{size} at {value:g} dB"
    values = round(uses_of(point) * point.antennas * (point.streams or 1) * (point.users or 1))
    cost = Size((point.n or values) * code_columns.get("code_blocks", 1) * (point.users or 1) + values, values)
    moved = functools.partial(_point, point, code_columns, axis)
    runs_plugins = holds_any(vars(point).values()) or isinstance(point.code, PluggedInCode)
    found = Point(entry, name, outage, simulation, runs_plugins, moved, highest_db, cost)
    return with_importance(found, counted) if point.sampling == IMPORTANCE else found
