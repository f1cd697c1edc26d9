"""The options of a network: its schemes, its gains, its link design and its receivers."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from linksim.base import limits
from linksim.modulation.names import PAM_NAMES
from linksim.options import values
from linksim.options.declared.channel import is_scenario
from linksim.options.declared.common import ALWAYS, BOUND, COUNTS, DESIGN, IN_A_SLOT, OneOrMore, PathOption
from linksim.options.option import Need, Option
from linksim.options.values import PATH, name, name_or_plugin, number, several, whole
from linksim.schemes.plan import Plan

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from linksim.detection.observation import Detector
    from linksim.link.whole_grid import GridReceiver
    from linksim.network.frame import Receiver

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
_PLACED = Need(
    lambda drops, sites, deployment, responses, fading: (
        (drops or sites) and not (deployment or responses or is_scenario(fading))
    ),
    "--drops 20, or --sites and --users, with a fading other than umi or uma",
)
_DETECTS = Need(lambda scheme, mcs: scheme or mcs is not None, IN_A_SLOT.example)


def _schemes() -> list[str]:
    from linksim.schemes.catalogue import SUMMARIES

    return ["all", *SUMMARIES]


def _is_scheme(value: Any) -> bool:
    return isinstance(value, Plan) or callable(value)


# fmt: off
class Array(TypedDict, total=False):
    """Schemes"""

    array: Annotated[OneOrMore[str], Option(
        name("array", ["line", "hex"]), "The layout of the cells: a ring, or a hexagonal torus.", "line", BOUND,
        label="{}")]
    alpha: Annotated[OneOrMore[float], Option(
        number(0, limits.ALPHA), "The amplitude gain from a user to each neighbouring cell; that to its own is 1.",
        0.5, BOUND, column=ALWAYS, label=_ALPHA + " = {}")]


class Schemes(TypedDict, total=False):
    """Schemes"""

    scheme: Annotated[OneOrMore[Plan | PathOption | Callable[[str], Plan]], Option(
        values.or_file(name_or_plugin("scheme", _schemes, "all, a name from `linksim schemes`", _is_scheme), ".toml"),
        "The way in which the cells cooperate.", "all", BOUND, label="{}")]
    layers: Annotated[OneOrMore[int], Option(
        whole(1, limits.LAYERS), "The superposed layers that each user sends in the scheme multilayer.", 4, BOUND,
        column=ALWAYS, label="{} layers", phrases={1: "1 layer"})]


class Gains(TypedDict, total=False):
    """Unequal gains"""

    gains: Annotated["OneOrMore[PathOption | ArrayLike] | None", Option(
        PATH, "A matrix of mean gains with a row for each receiver, as CSV, text, .npy or .mat.", None, BOUND,
        sweep=values.several_matrices, excludes=("alpha", "design_alpha"), label="gains {}")]
    gain_unit: Annotated[OneOrMore[str] | None, Option(
        name("gain unit", ["amplitude", "power", "db"]), "The unit of a matrix of gains; amplitude if not given.", None,
        BOUND, needs=Need(lambda gains, deployment: gains or deployment, "--gains FILE or --deployment FILE"),
        label="in {}", phrases={"db": "in dB"})]
    drops: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.DROPS), "The number of random placings of the users, each with its own link design.", None,
        BOUND, excludes=("alpha", "design_alpha", "gains"), label="{} drops")]
    path_loss: Annotated[OneOrMore[float] | None, Option(
        number(2, 8), "The path-loss exponent; if not given, 3.5 on a lattice and 3.67 in a deployment.", None, BOUND,
        needs=_PLACED, fallback=lambda point: 3.67 if point["sites"] else 3.5,
        label="path-loss exponent {}", unsaid=(3.5, 3.67))]
    shadowing_db: Annotated[OneOrMore[float] | None, Option(
        number(0, 20), "The standard deviation of log-normal shadowing; if not given, 8 on a lattice and 4 in a "
        "deployment.", None, BOUND, needs=_PLACED, fallback=lambda point: 4.0 if point["sites"] else 8.0,
        label="shadowing {} dB")]


class Network(TypedDict, total=False):
    """Network"""

    channel: Annotated[OneOrMore[PathOption] | None, Option(
        PATH, "A file with the cell layout and its size, or a shipped one such as torus-84.", None, DESIGN,
        sweep=values.several_paths, column=ALWAYS)]
    cells: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.CELLS), "The number of cells; if not given, 12 on the ring and 21 on the torus.", None, DESIGN,
        label="{} cells", unsaid=(12, 21))]
    modulations: Annotated[OneOrMore[Iterable[str]], Option(
        several(name("modulation", PAM_NAMES.values())),
        "The modulations that link design, the choice of powers and codes, may use. Separate alternative sets with /, "
        "as bpsk/bpsk,4pam.", ",".join(PAM_NAMES.values()), DESIGN, sweep=values.several_sets, label="{}")]
    target_bler: Annotated[OneOrMore[float], Option(
        number(1e-4, 0.5), "The BLER that link design stays under.", 0.02, DESIGN, label="target BLER {}")]
    design_alpha: Annotated[OneOrMore[float] | None, Option(
        number(0, limits.ALPHA), "Design the links for this alpha, and not for each point's own.", None, DESIGN,
        column=ALWAYS, label=f"designed for {_ALPHA} = {{}}", phrases={None: f"designed for each {_ALPHA}"})]
    design_snr_db: Annotated[OneOrMore[float] | None, Option(
        number(limits.LOWEST_SNR_DB, limits.DEPLOYMENT_SNR_DB), "Design the links for this SNR, or with positions for "
        "this power in dBm, and not for each point's.", None, DESIGN,
        label="designed for {} dB", phrases={None: "designed for each SNR"})]
    aim_design: Annotated[OneOrMore[bool] | None, Option(
        values.FLAG, "Give each receiver and detector rates of its own, the highest that pass trial frames with all "
        "its plug-ins.", None, DESIGN, phrases={True: "aimed design", False: "usual design"})]


class Detection(TypedDict, total=False):
    """Detection"""

    receiver: Annotated[OneOrMore["Receiver | GridReceiver"], Option(
        several(name_or_plugin("receiver", ["auto", "sic", "iterative"])),
        "How interference is cancelled. In a network auto iterates, and several receivers are compared on the same "
        "frames, at the rates that were designed for the first. In one site's slot, only sic cancels decoded users.",
        "auto", DESIGN, sweep=None, needs=_DETECTS, label="{}")]
    detector: Annotated[OneOrMore["Detector"], Option(
        several(name_or_plugin("detector", ["mmse", "lmmse", "irc", "ep", "k-best"])),
        "What turns the samples of a network or an NR slot into LLRs; lmmse is another name for mmse. Several are "
        "compared on the same frames.", "mmse", COUNTS, sweep=None, needs=_DETECTS, label="{}")]
    list_size: Annotated[OneOrMore[int] | None, Option(
        whole(2, limits.LIST_SIZE), "The paths that K-best keeps.", None, COUNTS, fallback=64, label="K = {}",
        needs=Need(lambda detector: any(x == "k-best" for x in detector or ()), "--detector k-best"))]
