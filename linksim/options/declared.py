"""Every option, declared once. The command line, file keys, keyword arguments and their documentation come from here.

The declarations are typed dictionaries, so that editors complete the keyword arguments. A group's docstring is its
heading, and a command takes the groups that it inherits. Nothing slow may be imported here, since `--help` reads it.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypedDict, TypeVar

from linksim.base import limits
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.options.option import Option, Stage
from linksim.options.puncturing import PATTERN, several_patterns
from linksim.options.values import (
    FLAG,
    PATH,
    PATH_OR_MATRIX,
    TEXT,
    name,
    name_or_plugin,
    number,
    one_of,
    optional,
    or_word,
    ratio,
    several,
    several_matrices,
    several_paths,
    several_sets,
    whole,
)
from linksim.schemes.plan import Plan

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from linksim.chain.modem import Decoder
    from linksim.channel.estimation import Estimator
    from linksim.channel.observation import Detector
    from linksim.network.frame import Receiver

T = TypeVar("T")
OneOrMore: TypeAlias = T | str | Iterable[T | str]
PathOption: TypeAlias = str | os.PathLike[str]
BOUND, DESIGN, COUNTS = Stage
_COUNT = whole(1, limits.FRAMES)
_BITS = whole(1, 2**31)  # the code itself says why a size is refused
_LINK_DB = number(limits.LOWEST_SNR_DB, limits.LINK_SNR_DB)
_SET_BY_A_SEARCH = ("snr_db", "ebn0_db", "esn0_db", "frames", "min_errors", "relative_width", "stop_below")


def _schemes() -> list[str]:
    from linksim.schemes.catalogue import SUMMARIES

    return ["all", *SUMMARIES]


def _is_scheme(value: Any) -> bool:
    return isinstance(value, Plan) or callable(value)


class _Schemes(TypedDict, total=False):
    """Schemes"""

    array: Annotated[OneOrMore[str], Option(name("array", ["line", "hex"]), "The array of cells.", "line", BOUND)]
    scheme: Annotated[
        OneOrMore[Plan | Callable[[str], Plan]],
        Option(
            name_or_plugin("scheme", _schemes, "all, a name from `linksim schemes`", _is_scheme),
            "How the cells cooperate.", "all", BOUND,
        ),
    ]  # fmt: skip
    layers: Annotated[OneOrMore[int], Option(whole(1, limits.LAYERS), "Layers of multilayer.", 4, BOUND)]
    alpha: Annotated[OneOrMore[float], Option(number(0, limits.ALPHA), "Amplitude gain to a neighbour.", 0.5, BOUND)]


class _Snr(TypedDict, total=False):
    """SNR"""

    snr_db: Annotated[
        OneOrMore[float],
        Option(
            _LINK_DB,
            "10 log10 P, against unit real noise; a slot's Es/N0. For a network, 10 if not given and 100 at most.",
            None,
            BOUND,
        ),
    ]


class _LinkSnr(TypedDict, total=False):
    """SNR"""

    ebn0_db: Annotated[OneOrMore[float], Option(_LINK_DB, "Eb/N0.", None, COUNTS, excludes=("snr_db",))]
    esn0_db: Annotated[
        OneOrMore[float],
        Option(_LINK_DB, "Es/N0 of a modulation symbol.", None, COUNTS, excludes=("snr_db", "ebn0_db")),
    ]


class _Fading(TypedDict, total=False):
    """Fading and antennas"""

    fading: Annotated[
        OneOrMore[str],
        Option(
            name("fading", ["none", "rayleigh", "rician", "tdl-a30", "tdl-b100", "tdl-c300"]),
            "Of every link.",
            "none",
            BOUND,
        ),
    ]
    k_factor_db: Annotated[
        OneOrMore[float] | None,
        Option(number(-40, 100), "Rician fading's steady over its scattered power; 6 if not given.", None, BOUND),
    ]
    coherence: Annotated[
        OneOrMore[int],
        Option(or_word(whole(1, limits.SYMBOLS), "frame"), "Complex symbols that one fade lasts.", 1, BOUND),
    ]
    antennas: Annotated[OneOrMore[int], Option(whole(1, limits.ANTENNAS), "Of each receiver.", 1, BOUND)]


class _Grid(TypedDict, total=False):
    """OFDM grid"""

    prbs: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.PRBS), "Resource blocks of 12 subcarriers; 52 if not given.", None, DESIGN),
    ]
    scs_khz: Annotated[
        OneOrMore[int] | None,
        Option(one_of(15, 30, 60, 120), "The subcarrier spacing; 15 if not given.", None, DESIGN),
    ]
    doppler_hz: Annotated[
        OneOrMore[float] | None,
        Option(
            number(0, limits.DOPPLER_HZ), "Jakes's largest; if not given, 10 for tdl-a30, 400 for b100, 100 for c300.",
            None, DESIGN,
        ),
    ]  # fmt: skip


class _Estimation(TypedDict, total=False):
    """Channel estimation"""

    csi: Annotated[
        OneOrMore[str],
        Option(name("csi", ["perfect", "estimated"]), "How receivers know the fades.", "perfect", DESIGN),
    ]
    pilot_symbols: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.PILOTS), "In each fade; 0.6 sqrt(sequences x coherence) if not given.", None, DESIGN),
    ]
    estimator: Annotated[
        OneOrMore["Estimator"], Option(name_or_plugin("estimator", ["lmmse"]), "Of the gains.", "lmmse", COUNTS)
    ]


class _NetworkEstimation(TypedDict, total=False):
    """Channel estimation"""

    pilot_reuse: Annotated[
        OneOrMore[int] | None,
        Option(
            whole(1, limits.CELLS),
            "Orthogonal pilot sequences; if not given, 3 on the line and 7 on hex.",
            None,
            DESIGN,
        ),
    ]


class _Gains(TypedDict, total=False):
    """Unequal gains"""

    gains: Annotated[
        "OneOrMore[PathOption | ArrayLike] | None",
        Option(
            PATH, "A matrix of gains, a row for each receiver: CSV, text, .npy or .mat.", None, BOUND,
            several_matrices, excludes=("alpha", "design_alpha"),
        ),
    ]  # fmt: skip
    gain_unit: Annotated[
        OneOrMore[str] | None,
        Option(
            name("gain unit", ["amplitude", "power", "db"]), "The unit of --gains; amplitude if not given.", None, BOUND
        ),
    ]
    drops: Annotated[
        OneOrMore[int] | None,
        Option(
            whole(1, limits.DROPS), "Sets of random user positions, each with its own design.", None, BOUND,
            excludes=("alpha", "design_alpha", "gains"),
        ),
    ]  # fmt: skip
    path_loss: Annotated[
        OneOrMore[float] | None,
        Option(number(2, 8), "The exponent of distance in drops; 3.5 if not given.", None, BOUND),
    ]
    shadowing_db: Annotated[
        OneOrMore[float] | None,
        Option(number(0, 20), "The deviation of shadowing in drops; 8 if not given.", None, BOUND),
    ]


class _Network(TypedDict, total=False):
    """Network"""

    channel: Annotated[
        OneOrMore[PathOption] | None,
        Option(PATH, "A channel file, or a shipped one such as torus-84.", None, DESIGN, several_paths),
    ]
    cells: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.CELLS), "Cells of the ring or torus; 12 or 21 if not given.", None, DESIGN),
    ]
    modulations: Annotated[
        OneOrMore[Iterable[str]],
        Option(
            several(name("modulation", PAM_NAMES.values())),
            "The set that link design may use; / parts several sets.", ",".join(PAM_NAMES.values()), DESIGN,
            several_sets,
        ),
    ]  # fmt: skip
    target_bler: Annotated[
        OneOrMore[float], Option(number(1e-4, 0.5), "The BLER that link design stays under.", 0.02, DESIGN)
    ]
    design_alpha: Annotated[
        OneOrMore[float] | None,
        Option(number(0, limits.ALPHA), "Design for this alpha, not for each point's.", None, DESIGN),
    ]
    design_snr_db: Annotated[
        OneOrMore[float] | None,
        Option(
            number(limits.LOWEST_SNR_DB, limits.NETWORK_SNR_DB),
            "Design for this SNR, not for each point's.",
            None,
            DESIGN,
        ),
    ]
    fronthaul_bits: Annotated[
        OneOrMore[int | None],
        Option(optional(whole(1, 16)), "Bits for each exchanged sample.", "none", DESIGN),
    ]
    cut_backhaul: Annotated[
        OneOrMore[bool], Option(FLAG, "Keep the design, but let nothing cross between cells.", False, COUNTS)
    ]
    receiver: Annotated[
        OneOrMore["Receiver"],
        Option(
            several(name_or_plugin("receiver", ["auto", "sic", "iterative"])),
            "Several are compared on the same frames, with the design of the first.", "auto", DESIGN, sweep=None,
        ),
    ]  # fmt: skip


class _Detection(TypedDict, total=False):
    """Detection"""

    detector: Annotated[
        OneOrMore["Detector"],
        Option(
            several(name_or_plugin("detector", ["mmse"])),
            "Of a network or an NR slot. Several are compared on the same frames.",
            "mmse",
            COUNTS,
            sweep=None,
        ),
    ]


class _Slot(TypedDict, total=False):
    """NR slots"""

    mcs: Annotated[
        OneOrMore[int] | None,
        Option(
            whole(0, 31), "Send transport blocks with this modulation and coding scheme.", None, COUNTS,
            excludes=("k", "n", "code_rate", "base_graph", "modulation", "bits_per_use"),
        ),
    ]  # fmt: skip
    mcs_table: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, 3), "Of TS 38.214: 1 if not given, 2 with 256-QAM, 3 with low rates.", None, COUNTS),
    ]
    ofdm_symbols: Annotated[OneOrMore[int] | None, Option(whole(2, 14), "Of a slot; 14 if not given.", None, COUNTS)]
    dmrs_symbols: Annotated[
        OneOrMore[int] | None, Option(whole(0, 4), "Those that carry DMRS and no data; 2 if not given.", None, COUNTS)
    ]
    streams: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.STREAMS), "Spatial layers of a transport block; 1 if not given.", None, COUNTS),
    ]
    harq: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.HARQ), "The most transmissions of a transport block; 1 if not given.", None, COUNTS),
    ]
    harq_slots: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.HARQ_SLOTS), "From one to the next on a TDL channel; 8 if not given.", None, COUNTS),
    ]


class _Link(TypedDict, total=False):
    """One link's code and modulation"""

    k: Annotated[
        OneOrMore[int] | None,
        Option(replace(_BITS, allowed="12 to 8448"), "Input bits of an NR LDPC code, any CRC included.", None, COUNTS),
    ]
    n: Annotated[
        OneOrMore[int] | None,
        Option(replace(_BITS, allowed=f"up to {limits.CODE_LENGTH}"), "Its coded bits.", None, COUNTS),
    ]
    code_rate: Annotated[
        OneOrMore[float] | None,
        Option(
            replace(ratio(1e-5, 1), allowed="up to 0.95"),
            "k/n, as 0.5 or 1/2. Then n is the nearest that fills whole symbols.",
            None,
            COUNTS,
            excludes=("n",),
        ),
    ]
    base_graph: Annotated[
        OneOrMore[int] | None, Option(whole(1, 2), "Of the NR code; the standard's choice if not given.", None, COUNTS)
    ]
    modulation: Annotated[
        OneOrMore[str], Option(name("modulation", MODULATIONS), "Gray PAM or square QAM.", "bpsk", COUNTS)
    ]
    bits_per_use: Annotated[
        OneOrMore[float] | None,
        Option(
            ratio(0.02, 4.6), "Payload of a real channel use, for which the family picks code, modulation and shaping.",
            None, COUNTS, excludes=("k", "n", "code_rate", "base_graph", "modulation"),
        ),
    ]  # fmt: skip
    uncoded: Annotated[
        OneOrMore[bool],
        Option(
            FLAG, "No code: blocks of n bits, or of k, or of 1200.", False, COUNTS, excludes=("bits_per_use", "mcs")
        ),
    ]
    bit_interleaver: Annotated[
        OneOrMore[bool],
        Option(FLAG, "NR's, between the code and the symbols.", True, COUNTS, excludes=("bits_per_use", "mcs")),
    ]


class _Matrix(TypedDict, total=False):
    """Your own matrix"""

    lifting: Annotated[
        OneOrMore[int] | None,
        Option(
            whole(1, limits.MATRIX_COLUMNS // 2), "Read it as a base matrix of shifts, with this size.", None, COUNTS
        ),
    ]
    rows_first: Annotated[
        OneOrMore[bool] | None,
        Option(FLAG, "It is transposed: an alist that starts with the checks, or a tall matrix.", None, COUNTS),
    ]
    generator: Annotated[
        OneOrMore[bool] | None, Option(FLAG, "It is a generator, and not a parity-check matrix.", None, COUNTS)
    ]
    puncture: Annotated[
        "OneOrMore[str] | ArrayLike | None",
        Option(PATTERN, "The bits that are not sent.", None, COUNTS, several_patterns),
    ]


class _Coding(TypedDict, total=False):
    """Code and decoder"""

    code: Annotated[
        "OneOrMore[PathOption] | ArrayLike | None",
        Option(
            PATH_OR_MATRIX, "nr, nr-shaped, long, or a TOML profile; for bler also a parity-check matrix.", None,
            DESIGN, several_paths,
        ),
    ]  # fmt: skip
    symbols: Annotated[
        OneOrMore[int],
        Option(
            whole(limits.MIN_SYMBOLS, limits.SYMBOLS),
            "Real channel uses in a frame, which is cut into blocks; 131072 with --code long.", 16896, DESIGN,
        ),
    ]  # fmt: skip
    backend: Annotated[
        OneOrMore[str], Option(name("backend", ["numba", "sionna"]), "What runs the chain.", "numba", COUNTS)
    ]
    decoder: Annotated[
        OneOrMore["Decoder"] | None,
        Option(
            name_or_plugin("decoder", ["fast", "sum-product", "min-sum", "normalised-min-sum"]),
            "The check rule; fast if not given, or sum-product on sionna.", None, DESIGN,
        ),
    ]  # fmt: skip
    min_sum_factor: Annotated[
        OneOrMore[float] | None,
        Option(number(0.1, 1), "Scales a check's message; 1 if not given, or 0.75 if normalised.", None, DESIGN),
    ]
    min_sum_offset: Annotated[
        OneOrMore[float] | None,
        Option(number(0, 4), "Is then taken from it; 0.5 if not given, or 0 if normalised.", None, DESIGN),
    ]
    schedule: Annotated[
        OneOrMore[str] | None,
        Option(
            name("schedule", ["layered", "layered-in-order", "flooding"]),
            "Of the checks. If not given, layered, which starts with light ones; flooding on sionna.", None, DESIGN,
        ),
    ]  # fmt: skip
    iterations: Annotated[
        OneOrMore[int] | None,
        Option(whole(1, limits.ITERATIONS), "At most; else 50 layered, 100 flooding, 200 with long.", None, DESIGN),
    ]
    seed: Annotated[OneOrMore[int], Option(whole(0, 2**64 - 1), "Selects the random numbers.", 0, COUNTS)]


class _Stopping(TypedDict, total=False):
    """Stop rules"""

    frames: Annotated[
        int | None,
        Option(
            _COUNT, "Exactly this many frames a point; 100 for run with no other rule.",
            excludes=("min_errors", "max_frames", "relative_width"),
        ),
    ]  # fmt: skip
    min_errors: Annotated[int | None, Option(_COUNT, "Stop a point at this many independent errors; 100 for bler.")]
    max_frames: Annotated[int | None, Option(_COUNT, "Stop a point at this many frames; 100000 for bler with no rule.")]
    relative_width: Annotated[
        float | None, Option(number(1e-4, 10), "Stop a point when its interval is at most X times its BLER wide.")
    ]
    max_seconds: Annotated[float | None, Option(number(1e-3, 1e9), "Stop the whole run after this wall time.")]
    stop_below: Annotated[
        float | None, Option(number(1e-15, 1), "Skip the higher SNRs of a curve once it is under this BLER.")
    ]


class _Search(TypedDict, total=False):
    """Required SNR"""

    at_bler: Annotated[
        OneOrMore[float] | None,
        Option(
            several(number(1e-9, 0.9)), "Find the SNR at which each curve crosses this BLER.",
            excludes=_SET_BY_A_SEARCH,
        ),
    ]  # fmt: skip
    tolerance_db: Annotated[float, Option(number(0.01, 3), "How far its 95% interval may reach to each side.", 0.05)]


class _SlotSearch(TypedDict, total=False):
    """Required SNR"""

    at_throughput: Annotated[
        OneOrMore[float] | None,
        Option(
            several(number(0.1, 0.9999)), "Find the SNR at which NR slots reach this throughput_share.",
            excludes=(*_SET_BY_A_SEARCH, "at_bler"),
        ),
    ]  # fmt: skip


class _Output(TypedDict, total=False):
    """Output"""

    out: Annotated[
        PathOption | None, Option(PATH, "The results folder; results/NAME for a command. Running again resumes.")
    ]
    label: Annotated[str, Option(TEXT, "A title for the figures, and a column.", "")]
    figures: Annotated[bool, Option(FLAG, "Draw figures.", True)]
    figure_size: Annotated[
        str,
        Option(name("figure size", ["screen", "column", "page"]), "column and page are a journal's widths.", "screen"),
    ]


class _LinkOutput(TypedDict, total=False):
    """Output"""

    limits: Annotated[bool, Option(FLAG, "Draw the normal approximation and the Shannon limit.", False)]


class _Workers(TypedDict, total=False):
    """Workers"""

    workers: Annotated[int | None, Option(whole(1, limits.WORKERS), "Local processes; all cores if not given.")]
    scheduler: Annotated[
        str | None, Option(TEXT, "Run on the workers of the Dask scheduler at this address.", excludes=("workers",))
    ]
    progress: Annotated[bool, Option(FLAG, "Show a progress bar.", True)]


class BoundsOptions(_Schemes, _Snr, _Fading, _Gains, _Output, _Workers, total=False):
    pass


class TraceOptions(
    _Schemes,
    _Snr,
    _Fading,
    _Grid,
    _Estimation,
    _NetworkEstimation,
    _Gains,
    _Network,
    _Detection,
    _Coding,
    _Output,
    total=False,
):
    pass


class RunOptions(TraceOptions, _Stopping, _Search, _Workers, total=False):
    pass


class BlerOptions(
    _Snr,
    _LinkSnr,
    _Fading,
    _Grid,
    _Estimation,
    _Detection,
    _Slot,
    _Link,
    _Matrix,
    _Coding,
    _Stopping,
    _Search,
    _SlotSearch,
    _Output,
    _LinkOutput,
    _Workers,
    total=False,
):
    pass


class FramesOptions(RunOptions, BlerOptions, total=False):
    pass


def _declarations(group: type) -> dict[str, Option]:
    return {key: hint.__metadata__[0] for key, hint in group.__annotations__.items()}


_GROUPS = (
    _Schemes, _Snr, _LinkSnr, _Fading, _Grid, _Estimation, _NetworkEstimation, _Gains, _Network, _Detection, _Slot,
    _Link, _Matrix, _Coding, _Stopping, _Search, _SlotSearch, _Output, _LinkOutput, _Workers,
)  # fmt: skip
OPTIONS = {key: option for group in _GROUPS for key, option in _declarations(group).items()}
HEADINGS = {key: str(group.__doc__) for group in _GROUPS for key in group.__annotations__}
COMMANDS = {
    command: [key for key in OPTIONS if key in takes.__annotations__]
    for command, takes in {
        "run": RunOptions,
        "bler": BlerOptions,
        "bounds": BoundsOptions,
        "trace": TraceOptions,
    }.items()
}
COMMANDS["frames"] = [key for key in OPTIONS if OPTIONS[key].affects or key in ("frames", "out", "label", "progress")]
