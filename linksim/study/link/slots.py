"""What `linksim bler --mcs` adds to a link's points: their checks and their columns."""

from collections.abc import Iterator
from typing import Any

from linksim.base.errors import InputError
from linksim.chain.transport_block import TransportFormat
from linksim.detection.joint import IRC, K_BEST
from linksim.families.family import CodeFamily
from linksim.link.slot import modulation_of
from linksim.options.declared import OPTIONS
from linksim.options.declared.common import ADAPTIVE
from linksim.options.settings import Settings
from linksim.options.study import SNRS
from linksim.plugins.loading import name_of
from linksim.study.link.slot_simulation import indices_of, site_slot
from linksim.study.slot_parts import Runs, check_slots

_PORTS_OF_AN_ESTIMATOR = 4


def format_of(point: Settings) -> TransportFormat | None:
    """Return the transport block, if all users always have the same."""
    return None if isinstance(point.mcs, str) else site_slot(point).format(point.mcs)


def checked(point: Settings, family: CodeFamily) -> Settings:
    """Refuse a slot that cannot be simulated, and give the others the size and the modulation of their code blocks."""
    if point.code or not family.is_standard:
        raise InputError("an MCS fixes the code, which is NR's; give either --code, or --mcs")
    if point.streams > point.antennas:
        raise InputError(f"streams={point.streams} need as many antennas, not {point.antennas}; raise --antennas")
    slot, indices = site_slot(point := _with_users(point)), indices_of(point)
    check_slots(point, slot, Runs.of(point, len(indices)))
    for index in point.user_mcs or ():
        slot.format(index)
    if format := format_of(point):
        return point.replace(k=format.k, n=format.n, modulation=modulation_of(format))
    if point.ebn0_db is not None:
        raise InputError(f"mcs={point.mcs} has no one energy for a bit; give {' or '.join(SNRS[::2])}")
    return point.replace(modulation=None)


def _with_users(point: Settings) -> Settings:
    """A list of their MCSs or powers tells their number."""
    if not isinstance(point.users, int | None):
        raise InputError("users: one site's slot takes their number; positions are for linksim run, with --sites")
    lists = {key: len(x) for key in ("user_mcs", "user_power_db") if (x := vars(point)[key])}
    users = point.users or next(iter(lists.values()), None)
    for key, count in lists.items():
        if count != users:
            raise InputError(f"{key} has {count} values, for {users} users; give one for each")
    return point.replace(users=users)


def with_each_receiver(point: Settings, search: str | None) -> Iterator[tuple[Settings, dict[str, Any]]]:
    """Yield the point for each receiver and detector, with the columns that name them."""
    if search and (point.mcs == ADAPTIVE or (search == "at_throughput" and not format_of(point))):
        raise InputError(f"{search} needs a curve that one MCS sets, and mcs is {point.mcs}; sweep --snr-db instead")
    usual = {key: OPTIONS[key].usual for key in ("receiver", "detector")}
    for receiver in point.receiver:
        for detector in point.detector if isinstance(receiver, str) else usual["detector"]:
            own = point.replace(receiver=(receiver,), detector=(detector,))
            _check_receiver(own := own if detector == K_BEST else own.replace(list_size=None))
            columns = {"detector": name_of(detector) if isinstance(receiver, str) else ""}
            yield own, columns | ({"receiver": name_of(receiver)} if point.receiver != usual["receiver"] else {})


def _check_receiver(point: Settings) -> None:
    (receiver,), (detector,), has_rounds = point.receiver, point.detector, (point.idd or 1) > 1
    ports = (point.users or 1) * point.streams
    if receiver == "iterative":
        raise InputError("receiver=iterative is for networks; in one site's slot, use --idd 3")
    if has_rounds and not (isinstance(receiver, str) and isinstance(detector, str) and detector != K_BEST):
        name = name_of(detector if isinstance(receiver, str) else receiver)
        raise InputError(f"{name!r} takes no soft feedback from the decoder; leave idd out, or use lmmse, irc or ep")
    if receiver == "sic" and not isinstance(detector, str):
        raise InputError(
            f"receiver=sic needs a built-in detector, and {name_of(detector)!r} is a plug-in; leave one out"
        )
    if not point.dmrs_symbols and (point.interferers or detector == IRC):
        raise InputError("interferers and irc need DMRS, from which the noise is estimated; raise --dmrs-symbols")
    if not isinstance(point.estimator, str) and (
        ports > _PORTS_OF_AN_ESTIMATOR // (1 + bool(point.dmrs_data)) or point.dmrs_type == 2
    ):
        raise InputError(
            "an estimator plug-in takes DMRS of type 1, with two ports on each comb; use fewer, or a receiver plug-in"
        )


def columns(point: Settings) -> dict[str, Any]:
    if not (format := format_of(point)):
        return {}
    return {
        "code_rate": round(format.k * format.blocks / (format.elements * format.streams * format.bits_per_symbol), 12),
        "base_graph": format.base_graph,
        "lifting": next(format.groups(0))[0].graph.lifting,
        "tbs": format.size,
        "code_blocks": format.blocks,
        "spectral_efficiency": format.size / site_slot(point).grid.is_data.size,
    }
