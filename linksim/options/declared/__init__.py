"""Every option, declared once. The command line, file keys, keyword arguments and their documentation come from here.

The declarations are typed dictionaries, so that editors complete the keyword arguments. A group's docstring is its
heading, and a command takes the groups that it inherits.
"""

from collections.abc import Collection

from linksim.options.declared.backhaul import Budget, Faults, Fronthaul, PlanLimits
from linksim.options.declared.channel import (
    Estimation,
    Estimators,
    Fading,
    Grid,
    Impairments,
    LinkSnr,
    NetworkEstimation,
    Responses,
    Snr,
)
from linksim.options.declared.coding import Coding, Decoding, Floors, Link, Matrix, OwnLink, Slot, SlotUsers
from linksim.options.declared.common import PathOption
from linksim.options.declared.deployment import Deployments, Fairness, Propagation, Users
from linksim.options.declared.network import Array, Detection, Gains, Network, Schemes
from linksim.options.declared.running import LinkOutput, Output, Search, SlotSearch, Stopping, Workers
from linksim.options.option import Option


class _Common(Snr, Fading, Responses, Grid, Output, total=False):
    pass


class _Coded(_Common, Estimation, Estimators, Impairments, Detection, Coding, Decoding, total=False):
    pass


class SearchOptions(Array, Snr, Budget, PlanLimits, Output, Workers, total=False):
    pass


class _Cells(
    Array, Schemes, NetworkEstimation, Gains, Deployments, Users, Propagation, Fairness, Fronthaul, Budget, total=False
):
    pass


class BoundsOptions(_Common, _Cells, Estimation, Workers, total=False):
    pass


class TraceOptions(_Coded, _Cells, Network, Faults, total=False):
    pass


class RunOptions(TraceOptions, Slot, Stopping, Search, Workers, total=False):
    pass


class BlerOptions(
    _Coded, LinkSnr, Slot, Users, SlotUsers, Link, Matrix, Floors, OwnLink, Stopping, Search, SlotSearch, LinkOutput,
    Workers, total=False,
):  # fmt: skip
    pass


class SimulateOptions(Snr, LinkSnr, Stopping, Search, Output, Workers, total=False):
    batch_size: int
    seed: int


class ReplayOptions(Decoding, total=False):
    out: PathOption | None


class FramesOptions(RunOptions, BlerOptions, total=False):
    pass


_GROUPS = (
    Array, Schemes, Snr, LinkSnr, Fading, Responses, Grid, Estimation, Estimators, NetworkEstimation, Impairments,
    Gains, Deployments, Users, Propagation, Fairness, Fronthaul, Budget, Faults, PlanLimits, Network, Detection, Slot,
    SlotUsers, Link, Matrix, Floors, OwnLink, Coding, Decoding, Stopping, Search, SlotSearch, Output, LinkOutput,
    Workers,
)  # fmt: skip
OPTIONS: dict[str, Option] = {key: x.__metadata__[0] for group in _GROUPS for key, x in group.__annotations__.items()}
HEADINGS = {key: str(group.__doc__) for group in _GROUPS for key in group.__annotations__}
_TAKEN = {
    "run": RunOptions,
    "bler": BlerOptions,
    "bounds": BoundsOptions,
    "trace": TraceOptions,
    "search": SearchOptions,
    "replay": ReplayOptions,
}
IN_THEORY = "bounds", "search"  # the commands that simulate nothing
COMMANDS = {command: [key for key in OPTIONS if key in takes.__annotations__] for command, takes in _TAKEN.items()}
COMMANDS["frames"] = [
    key
    for key in OPTIONS
    if key in FramesOptions.__annotations__
    and key not in OwnLink.__annotations__ | Floors.__annotations__
    and (OPTIONS[key].affects or key in ("frames", "out", "label", "progress"))
]


def is_link(keys: Collection[str]) -> bool:
    """Tell whether options that name no command are a single link's. A slot is, unless an option needs a network."""
    of_links, of_networks = (set(keys) & {*COMMANDS[x]} - {*COMMANDS[y]} for x, y in (("bler", "run"), ("run", "bler")))
    return bool(of_links or (Slot.__annotations__.keys() & keys and not of_networks))
