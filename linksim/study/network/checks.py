"""Completes the pilots of a network's point, and refuses settings beyond its limits."""

import math

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.fading import Channel
from linksim.fronthaul.fronthaul import WYNER_ZIV
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.schemes.timetable import Timetable
from linksim.study.network.placing import sequences_of
from linksim.study.parts import detector_of, pilots_of
from linksim.topology.lattice import CellArray
from linksim.topology.pilot_reuse import pilot_reuses, usual_reuse
from linksim.topology.topology import Topology

_LEAST_DATA = 128  # real uses of a time slot, for the shortest codes
_USUAL_SEQUENCES, _USUAL_PORTS = 10, 8  # of a deployment: as in the field's benchmark, and on NR slots


def with_pilots(point: Settings, timetable: Timetable) -> Settings:
    """Unless it is told otherwise, a deployment has as many pilot symbols as sequences."""
    if point.csi != "estimated":
        return point
    layout, users, symbols = timetable.array, timetable.users, point.pilot_symbols
    is_slot = vars(point).get("mcs") is not None
    if given := sequences_of(point):
        if len(given) != users:
            raise InputError(
                f"pilots: {point.pilots.name} has {len(given)} entries; give one for each of {users} users"
                + ", and no header that is a number" * (len(given) == users + 1)
            )
        reuse = max(given) + 1
    elif not isinstance(layout, CellArray):
        reuse = min(point.pilot_reuse or symbols or (_USUAL_PORTS if is_slot else _USUAL_SEQUENCES), users)
    elif (reuse := point.pilot_reuse or usual_reuse(layout)) not in (possible := pilot_reuses(layout)):
        raise InputError(
            f"pilot_reuse={reuse} does not repeat evenly over {users} cells; use one of {', '.join(map(str, possible))}"
        )
    if is_slot:
        return point.replace(pilot_reuse=reuse)
    point = point.replace(pilot_symbols=symbols or (reuse if point.deployment else None), pilot_reuse=reuse)
    frame = vars(point).get("symbols", OPTIONS["symbols"].usual) // timetable.time_slots // 2
    return point.replace(pilot_symbols=pilots_of(point, frame, reuse, are_within=True))


def _limit_db(channel: Channel) -> float:
    if channel.topology.by_user:
        return limits.DEPLOYED_LINK_DB
    return limits.FADED_SNR_DB if channel.fading else limits.NETWORK_SNR_DB


def highest_snr_db(channel: Channel) -> float:
    """Return the SNR at which the network's strongest link meets its limit."""
    if (topology := channel.topology).is_symmetric and not channel.fading:
        return limits.NETWORK_SNR_DB
    most = limits.NETWORK_SNR_DB if isinstance(topology.layout, CellArray) else limits.DEPLOYMENT_SNR_DB
    return min(_limit_db(channel) - 20 * math.log10(topology.gains.max()), most)


def check_users(topology: Topology, antennas: int) -> None:
    """Refuse a network that is too large for each user to have a power of its own."""
    sites, users = topology.gains.shape
    if topology.by_user and users > limits.USERS:
        raise InputError(
            f"{users} users are above the limit of {limits.USERS} for a deployment, a central step, an objective or "
            "power control; use fewer"
        )
    if topology.by_user and sites * antennas * users > limits.USER_LINKS:
        raise InputError(
            f"{sites} sites of {antennas} antennas and {users} users have {sites * antennas * users} links, above the "
            f"limit of {limits.USER_LINKS}; use fewer"
        )


def check_filters(point: Settings, timetable: Timetable, channel: Channel, snr_name: str) -> None:
    """Refuse a link that is too strong, or a step with too many signals, for the filters of theory and receivers."""
    if point.snr_db > (highest_db := highest_snr_db(channel)) + 1e-3:
        raise InputError(
            f"{snr_name}={point.snr_db:g} puts a link above this channel's limit of {_limit_db(channel):g} dB; "
            f"use at most {highest_db:.4g}"
        )
    signals = max(len(task.observed) for task in timetable.typical_tasks) * point.antennas
    if vars(point).get("compression") == WYNER_ZIV and signals > limits.BINNED_SIGNALS:
        raise InputError(
            f"{timetable.name!r} would decompress {signals} signals together, above the limit of "
            f"{limits.BINNED_SIGNALS} for {WYNER_ZIV}; use --compression independent"
        )
    is_correlated = any(vars(point)[key] is not None for key in ("correlation", "angular_spread_deg", "responses"))
    if (
        size := channel.is_estimated * is_correlated * channel.topology.gains.nnz * point.antennas**2
    ) > limits.COVARIANCES:
        raise InputError(
            f"estimating correlated gains takes {size} covariances, above the limit of {limits.COVARIANCES}; "
            "use fewer antennas, sites or users"
        )
    if channel.fading and signals > limits.FADED_SIGNALS and not channel.topology.by_user:
        raise InputError(
            f"{timetable.name!r} would filter {signals} complex signals at once, above the limit of "
            f"{limits.FADED_SIGNALS}; use fewer antennas or cells"
        )


def check_local_sums(point: Settings, timetable: Timetable) -> None:
    """Refuse what needs the samples at a processor that gets only the sites' estimates."""
    if any(task.adds_estimates for task in timetable.tasks):
        for detector in (x for x in point.detector if detector_of(x, None)):
            raise InputError(
                f"{timetable.name!r} forwards estimates and no samples, so detector {name_of(detector)!r} cannot act; "
                "leave it out"
            )


def check_frame(point: Settings, timetable: Timetable, channel: Channel) -> None:
    """Refuse a frame that is too large to hold, or that leaves too little room for data."""
    cells = max(channel.topology.gains.shape)
    if (samples := cells * point.symbols) > limits.FRAME_SAMPLES:
        raise InputError(
            f"{cells} cells of {point.symbols} symbols are above the limit of {limits.FRAME_SAMPLES} samples "
            "a frame; use fewer cells or symbols"
        )
    if not (fading := channel.fading):
        return
    fading.model.check_frame(fading.coherence, symbols := point.symbols // timetable.time_slots // 2)
    timing, links = fading.within(symbols), channel.topology.gains.nnz
    if 2 * timing.symbols < _LEAST_DATA:
        raise InputError(
            f"coherence={point.coherence} leaves too few symbols beside the pilots; raise it, or --symbols"
        )
    if (size := max(links * timing.fades, samples // 2) * fading.antennas) > limits.FRAME_GAINS:
        raise InputError(
            f"a frame would hold {size} complex gains or samples, above the limit of {limits.FRAME_GAINS}; "
            f"use {'a longer --coherence, or ' * (links * timing.fades > samples // 2)}fewer cells, antennas or symbols"
        )
