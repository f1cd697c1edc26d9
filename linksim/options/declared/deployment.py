"""The options of a deployment, and of what its rates and powers are chosen for."""

from typing import TYPE_CHECKING, Annotated, TypedDict

from linksim.base import limits
from linksim.options import values
from linksim.options.declared.channel import can_correlate, is_scenario
from linksim.options.declared.common import BOUND, DEPLOYED, OneOrMore, PathOption
from linksim.options.option import Need, Option
from linksim.options.values import PATH, name, number, whole

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_OF_A_LATTICE = ("array", "alpha", "design_alpha", "gains", "cells", "channel")
_FROM_POSITIONS = Need(
    lambda sites, deployment, responses: sites and not (deployment or responses), "--sites 100 --users 40"
)
_BY_A_POWER_LAW = Need(
    lambda sites, deployment, responses, fading: sites and not (deployment or responses or is_scenario(fading)),
    "--sites 100 --users 40, with a fading other than umi or uma",
)


# fmt: off
class Deployments(TypedDict, total=False):
    """Deployments"""

    deployment: Annotated["OneOrMore[PathOption | ArrayLike] | None", Option(
        PATH, "A matrix of mean gains with a row for each site and a column for each user, in the forms of --gains.",
        None, BOUND, sweep=values.several_matrices, excludes=(*_OF_A_LATTICE, "drops"), label="{}")]
    sites: Annotated["OneOrMore[int | PathOption | ArrayLike] | None", Option(
        values.count_or_path(limits.SITES), "The number of sites on a grid, or a file of their positions in metres.",
        None, BOUND, sweep=values.counts_or_matrices, excludes=_OF_A_LATTICE, label="{} sites", phrases={1: "1 site"})]
    neighbours: Annotated[OneOrMore[int] | None, Option(
        whole(0, limits.NEIGHBOURS), "The other sites that a cell observes, and the other cells whose layers it "
        "decodes.", None, BOUND, needs=DEPLOYED, fallback=3,
        label="{} neighbours", phrases={1: "1 neighbour"})]
    serving: Annotated["OneOrMore[PathOption | ArrayLike] | None", Option(
        PATH, "A matrix of the deployment's shape, with 1 where a site serves a user. It takes the place of the "
        "observed neighbours.", None, BOUND, sweep=values.several_matrices, needs=DEPLOYED, label="serving {}")]
    colours: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.TURNS), "The colours of cells in the built-in schemes that take turns; 3 if not given.",
        None, BOUND, needs=DEPLOYED, label="{} colours", phrases={1: "1 colour"}, unsaid=(3,))]
    message_inr_db: Annotated[OneOrMore[float] | None, Option(
        number(-100, 100), "A decoded message goes to the cells that observe an antenna at which its user, at full "
        "power, is at least this far above the noise.", None, BOUND, needs=DEPLOYED, fallback=-10.0,
        label="messages from {} dB INR")]


class Users(TypedDict, total=False):
    """Deployments"""

    users: Annotated["OneOrMore[int | PathOption | ArrayLike] | None", Option(
        values.count_or_path(limits.USERS), "The number of users, at random places or in one site's slot; or a file of "
        "their positions in metres.", None, BOUND, sweep=values.counts_or_matrices, excludes=_OF_A_LATTICE,
        needs=Need(lambda scheme, mcs: scheme or mcs is not None, "--mcs 16"), label="{} users", phrases={1: "1 user"})]


class Propagation(TypedDict, total=False):
    """Gains from positions"""

    area_m: Annotated[OneOrMore[float] | None, Option(
        number(1, 1e6), "The side of the square that a number of sites fills, and that wraps around.", None, BOUND,
        needs=Need(lambda sites, deployment, responses: isinstance(sites, int) and not (deployment or responses),
                   "--sites 100"), fallback=1000.0, label="{} m square")]
    power_dbm: Annotated[OneOrMore[float] | None, Option(
        number(-100, 100), "A user's full power. It takes the place of the SNR.", None, BOUND,
        needs=_FROM_POSITIONS, fallback=20.0, excludes=("snr_db",), label="{} dBm")]
    bandwidth_mhz: Annotated[OneOrMore[float] | None, Option(
        number(1e-3, 1e4), "The bandwidth, which sets the noise power.", None, BOUND,
        needs=_FROM_POSITIONS, fallback=20.0, label="{} MHz")]
    noise_figure_db: Annotated[OneOrMore[float] | None, Option(
        number(0, 50), "The noise figure of the sites.", None, BOUND,
        needs=_FROM_POSITIONS, fallback=5.0, label="noise figure {} dB")]
    gain_at_1m_db: Annotated[OneOrMore[float] | None, Option(
        number(-150, 20), "The path gain at a distance of 1 m, from which --path-loss goes on.", None, BOUND,
        needs=_BY_A_POWER_LAW, fallback=-30.5, label="{} dB at 1 m")]
    height_m: Annotated[OneOrMore[float] | None, Option(
        number(0, 1e4), "The height of the sites, unless their file has one; if not given 10, or 25 for uma.",
        None, BOUND, needs=_FROM_POSITIONS, fallback=lambda point: 25.0 if point["fading"] == "uma" else 10.0,
        label="sites {} m high", unsaid=(10,))]
    angular_spread_deg: Annotated[OneOrMore[float] | None, Option(
        number(0, 90), "Correlate a site's antennas by local scattering, with this standard deviation of the angles "
        "around each user's direction.", None, BOUND, excludes=("correlation",),
        label="angular spread {}\N{DEGREE SIGN}",
        needs=Need(lambda sites, fading, antennas: sites and can_correlate(fading, antennas),
                   "--sites, --users, --antennas 4 and --fading rayleigh or a TDL"))]
    shadowing_distance_m: Annotated[OneOrMore[float] | None, Option(
        number(1e-3, 1e5), "The distance over which the correlation of two users' shadowing halves.", None, BOUND,
        needs=_BY_A_POWER_LAW, fallback=9.0, label="shadowing distance {} m")]


class Fairness(TypedDict, total=False):
    """Fairness and power control"""

    objective: Annotated[OneOrMore[str], Option(
        name("objective", ["sum", "max-min", "proportional-fair"]),
        "What theory and link design maximise: the users' mean rate, the least, or the mean of the logarithms.", "sum",
        BOUND, label="{}", phrases={"sum": "sum rate"})]
    power_control: Annotated[OneOrMore[str], Option(
        name("power control", ["full", "fractional", "optimal"]),
        "How a user's power is set: to the full power, by the inverse root of its total gain, or for the objective.",
        "full", BOUND, label="{} power control", phrases={"full": "full power"})]
