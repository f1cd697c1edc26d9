"""Turns a point's options into its topology: a lattice with its gains, or each drop of a deployment."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.catalogue import model_named
from linksim.channel.fading import Channel
from linksim.fronthaul.fronthaul import INDEPENDENT, Fronthaul
from linksim.options.declared.channel import is_scenario
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped
from linksim.study.parts import fading_of
from linksim.study.stored_channels import with_responses, with_scenario
from linksim.theory.conditions import Goal
from linksim.topology.drops import dropped
from linksim.topology.graph import CellGraph
from linksim.topology.lattice import CellArray
from linksim.topology.matrix import Deployment, GainMatrix
from linksim.topology.positions import PathLoss, deployed, noise_dbm, places
from linksim.topology.topology import Topology

# These make the gains. Once they have, the gains alone stand in the store's keys.
_OF_DROPS = ("drops", "path_loss", "shadowing_db")
_OF_POSITIONS = (
    *("sites", "users", "area_m", "power_dbm", "bandwidth_mhz", "noise_figure_db"),
    *("gain_at_1m_db", "height_m", "shadowing_distance_m"),
)


def goal_of(point: Settings) -> Goal:
    return Goal(point.objective, point.power_control)


def fronthaul_of(point: Settings, in_theory: bool = False) -> Fronthaul:
    """Theory and link design take a compressor plug-in for the built-in one. A budget leaves the rate open."""
    compression = unwrapped(point.compression)
    is_replaced = in_theory and not isinstance(compression, str)
    return Fronthaul(point.fronthaul_bits, point.fronthaul_rate, INDEPENDENT if is_replaced else compression)


def has_limited_backhaul(point: Settings) -> bool:
    return any(vars(point).get(key) is not None for key in ("fronthaul_bits", "fronthaul_rate", "backhaul"))


def is_by_user(point: Settings) -> bool:
    """Tell whether each user gets a power and a split of its own."""
    is_plain = goal_of(point) == Goal() and (not point.scheme.plan or point.scheme.plan.is_local_sic)
    return bool(point.deployment or point.pilots or not is_plain)


def topology_of(point: Settings, array: CellArray | None) -> Topology:
    """A deployment has no `array`. A matrix that is Wyner's comes with its alpha, and is then treated as that."""
    if array:
        return Topology(array, point.gains if point.alpha is None else point.alpha, is_by_user(point))
    least_gain = 10 ** ((point.message_inr_db - point.snr_db) / 10)
    return Topology(
        CellGraph(point.deployment, point.neighbours, point.serving, least_gain), point.deployment.gains, True
    )


def channel_of(point: Settings, array: CellArray | None) -> Channel:
    """A point that has been cut down to its bound has no pilots."""
    pilots, reuse = (vars(point).get(key) for key in ("pilot_symbols", "pilot_reuse"))
    is_steady = point.fading == "none"  # then one filter serves the whole frame
    fading = fading_of(point.replace(coherence="frame") if is_steady else point, pilots, reuse)
    return Channel(topology_of(point, array), fading, sequences_of(point) if pilots else None)


def sequences_of(point: Settings) -> tuple[int, ...] | None:
    """Return the pilots of a file, numbered from 0 without gaps."""
    return point.pilots and tuple(np.unique(point.pilots.values.ravel(), return_inverse=True)[1].tolist())


def with_each_drop(point: Settings, array: CellArray | None, seed: int) -> Iterator[tuple[Settings, dict[str, Any]]]:
    """Yield the point with its gains, and the columns that say where they came from."""
    point = with_responses(point, seed)
    used = {key: x for key in (*_OF_DROPS, *_OF_POSITIONS) if (x := getattr(point, key)) is not None}
    columns = {key: getattr(x, "name", x) for key, x in used.items()}
    for number in range(point.drops or 1):
        placed, own = point.replace(**dict.fromkeys(used)), columns | ({"drop": number} if point.drops else {})
        if not array:
            is_given = point.deployment or point.responses
            deployment = (
                _given(point, point.deployment or _mean_gains(point)) if is_given else _drawn(point, seed, number)
            )
            if is_scenario(point.fading):
                drawn = with_scenario(point, deployment, seed, number)
                placed = drawn.replace(**dict.fromkeys(used))
                deployment = dataclasses.replace(deployment, gains=_mean_gains(drawn))
            _check_deployment(point, deployment.gains)
            sizes = dict(zip(("sites", "users"), deployment.gains.values.shape, strict=True))
            yield placed.replace(deployment=deployment, alpha=None), own | (sizes if is_given else {})
        elif point.gains:
            yield point.replace(alpha=point.gains.alpha_on(array)), {}
        elif not point.drops:
            yield point, {}
        elif array.cells > limits.GAINS_CELLS:
            raise InputError(f"{array.cells} cells are above the limit of {limits.GAINS_CELLS} for drops; use fewer")
        else:
            yield (
                placed.replace(alpha=None, gains=dropped(array, point.path_loss, point.shadowing_db, seed, number)),
                own,
            )


def _drawn(point: Settings, seed: int, number: int) -> Deployment:
    """With umi or uma, only the positions are used."""
    shadowing = point.shadowing_db or 0, point.shadowing_distance_m or 1
    model = PathLoss(point.gain_at_1m_db or 0, point.path_loss or 0, point.height_m, *shadowing)
    noise = noise_dbm(point.bandwidth_mhz, point.noise_figure_db)
    return deployed(point.sites, point.users, point.area_m, model, noise, seed, number)


def _mean_gains(point: Settings) -> GainMatrix:
    if (users := point.responses.count("user")) > limits.USERS:
        raise InputError(f"{point.responses.name} has {users} users, above the limit of {limits.USERS}; use fewer")
    powers = point.responses.powers
    return GainMatrix(np.sqrt(powers * model_named(point.fading, vars(point)).mean_power / powers.max()), "")


def _given(point: Settings, gains: GainMatrix) -> Deployment:
    """Positions beside a matrix serve only for the map, and for local scattering."""
    found = []
    for key, count in zip(("sites", "users"), gains.values.shape, strict=True):
        given = getattr(point, key)
        if (size := len(given.values) if isinstance(given, GainMatrix) else given) not in (None, count):
            raise InputError(f"deployment: {gains.name} has {count} {key}, and --{key} has {size}; rows are sites")
        found.append(places(given.values) if isinstance(given, GainMatrix) else ())
    return Deployment(gains, found[0], found[1]) if all(found) else Deployment(gains)


def _check_deployment(point: Settings, gains: GainMatrix) -> None:
    heard, name = gains.values > 0, f"deployment {gains.name}".strip()
    if not heard.any(axis=0).all():
        raise InputError(f"{name}: no site hears the user in column {heard.any(axis=0).argmin() + 1}; leave it out")
    if mask := point.serving:
        if mask.values.shape != heard.shape:
            shapes = (" by ".join(map(str, x.shape)) for x in (mask.values, heard))
            raise InputError("serving: {} is {}, and the deployment {}; rows are sites".format(mask.name, *shapes))
        if not (is_served := (heard & (mask.values > 0)).any(axis=0)).all():
            raise InputError(f"serving: {mask.name} has no site that hears the user in column {is_served.argmin() + 1}")
