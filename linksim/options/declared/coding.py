"""The options of the codes: NR slots, one link's code and modulation, a user's matrix, and the decoder."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from linksim.base import limits
from linksim.modulation.names import MODULATIONS, PSK_BITS
from linksim.options import values
from linksim.options.declared.channel import can_correlate, model_takes
from linksim.options.declared.common import ADAPTIVE, ALWAYS, BY_USER, COUNTS, DESIGN, IN_A_SLOT, OneOrMore, PathOption
from linksim.options.option import Need, Option
from linksim.options.puncturing import PATTERN, several_patterns
from linksim.options.values import CODE, FLAG, name, name_or_plugin, number, or_word, ratio, several_paths, whole

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from linksim.chain.modem import Decoder
    from linksim.codes.plugged_in import ChannelCode
    from linksim.link.adaptation import Policy
    from linksim.link.link import WholeLink


def is_profile(code: object) -> bool:
    """Whether a value of `code` is a TOML file of settings, and not a matrix."""
    return isinstance(code, Path) and code.suffix.lower() == ".toml"


IMPORTANCE = "importance"
_BITS = whole(1, 2**31)  # the code itself says why a size is refused
_SIZES, _MIN_SUMS = ("k", "n", "code_rate", "base_graph", "modulation"), ("min-sum", "normalised-min-sum")
_A_MATRIX = Need(lambda code: code and not is_profile(code) and not values.is_code(code), "a matrix as --code FILE")
_AN_LDPC_CODE = Need(lambda code: not values.is_code(code), "an LDPC code, since a code plug-in has its own decoder")
_ADAPTS = Need(lambda mcs: mcs == ADAPTIVE, "--mcs adaptive")
_A_MIN_SUM = Need(
    lambda decoder, llr_bits, message_bits, llr_max: (
        decoder in _MIN_SUMS or (decoder is None and (llr_bits or message_bits or llr_max))
    ),
    "--decoder min-sum",
)
_OUR_MIN_SUM = Need(
    lambda decoder, backend, code: decoder in (None, *_MIN_SUMS) and backend != "sionna" and not values.is_code(code),
    "--decoder min-sum, for an LDPC code on the numba backend",
)


# fmt: off
class Slot(TypedDict, total=False):
    """NR slots"""

    mcs: Annotated[OneOrMore[int] | None, Option(
        or_word(whole(0, 31), ADAPTIVE), "Send NR transport blocks with this modulation and coding scheme.", None,
        COUNTS, excludes=(*_SIZES, "bits_per_use"), label="MCS {}",
        phrases={ADAPTIVE: "adaptive MCS", BY_USER: "an MCS for each user"})]
    mcs_table: Annotated[OneOrMore[int] | None, Option(
        whole(1, 3), "The MCS table of TS 38.214. Table 2 has 256-QAM, and table 3 low rates.", None, COUNTS,
        needs=IN_A_SLOT, fallback=1, label="table {}")]
    first_bler: Annotated[OneOrMore[float] | None, Option(
        number(0.01, 0.5), "The BLER of first transmissions at which link adaptation aims.", None, COUNTS,
        needs=_ADAPTS, fallback=0.1, label="first BLER {}")]
    mcs_policy: Annotated[OneOrMore["Policy"] | None, Option(
        name_or_plugin("mcs policy", ["outer-loop"]), "What picks each MCS.", None, COUNTS,
        needs=_ADAPTS, fallback="outer-loop", label="{}")]
    ofdm_symbols: Annotated[OneOrMore[int] | None, Option(
        whole(2, 14), "The OFDM symbols that a slot uses.", None, COUNTS,
        needs=IN_A_SLOT, fallback=14, label="{} OFDM symbols")]
    dmrs_symbols: Annotated[OneOrMore[int] | None, Option(
        whole(0, 4), "The OFDM symbols that carry DMRS.", None, COUNTS,
        needs=IN_A_SLOT, fallback=2, label="{} DMRS symbols", phrases={1: "1 DMRS symbol"})]
    dmrs_type: Annotated[OneOrMore[int] | None, Option(
        whole(1, 2), "The configuration type of the DMRS; 1 if not given. It has 8 ports, and type 2 has 12.", None,
        COUNTS, needs=IN_A_SLOT, label="DMRS type {}", unsaid=(1,))]
    dmrs_data: Annotated[OneOrMore[bool] | None, Option(
        FLAG, "Send data on those subcarriers of the DMRS symbols that no port needs.", None, COUNTS,
        needs=IN_A_SLOT, phrases={True: "data beside the DMRS", False: "no data beside the DMRS"}, unsaid=(False,))]
    dmrs_groups: Annotated[OneOrMore[int] | None, Option(
        whole(1, 2), "The CDM groups without data; if not given, the fewest that hold the ports, four in each.", None,
        COUNTS, needs=Need(lambda dmrs_data: dmrs_data, "--dmrs-data"), label="{} CDM groups",
        phrases={1: "1 CDM group"})]
    harq: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.HARQ), "The maximum HARQ transmissions of a transport block.", None, COUNTS,
        needs=IN_A_SLOT, fallback=1, label="up to {} transmissions", phrases={1: "no HARQ"})]
    harq_slots: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.HARQ_SLOTS), "The slots from one transmission to the next, which is also the age of the latest "
        "SINR that link adaptation knows.", None, COUNTS, fallback=8, label="{} slots apart",
        needs=Need(lambda fading, harq, mcs, scheme: ((harq or 1) > 1 or mcs == ADAPTIVE) and (
            scheme or model_takes(fading, "prbs")), "--harq 4 or --mcs adaptive, and a TDL --fading"))]


class SlotUsers(TypedDict, total=False):
    """The users of one site's slot"""

    streams: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.STREAMS), "The spatial layers over which a transport block is sent.", None, COUNTS,
        needs=IN_A_SLOT, fallback=1, label="{} streams", phrases={1: "1 stream"})]
    stream_correlation: Annotated[OneOrMore[float] | None, Option(
        number(0, 1), "The correlation of a user's neighbouring antennas, which falls exponentially.", None, COUNTS,
        needs=Need(lambda fading, streams, correlation: (streams or 1) > 1 and not isinstance(correlation, str)
                   and can_correlate(fading, 2),
                   "--streams 2 and --fading rayleigh or a TDL, and no level of correlation"),
        label="stream correlation {}")]
    user_mcs: Annotated[OneOrMore[Iterable[int]] | None, Option(
        values.sequence(whole(0, 31)), "An MCS for each user, as 16,9,4, in place of --mcs. Separate alternatives "
        "with /.", None, COUNTS, sweep=values.several_sets, excludes=("mcs", *_SIZES, "bits_per_use"), label="MCS {}")]
    user_power_db: Annotated[OneOrMore[Iterable[float]] | None, Option(
        values.sequence(number(-60, 60)), "Each user's SNR less the stated one, as 0,-3,-6. Separate alternatives "
        "with /.", None, COUNTS, sweep=values.several_sets, needs=IN_A_SLOT, label="powers {} dB")]
    interferers: Annotated[OneOrMore[int] | None, Option(
        whole(0, limits.INTERFERERS), "The users of other cells, of which the receiver is told nothing.", None, COUNTS,
        needs=IN_A_SLOT, label="{} interferers", phrases={0: "no interferer", 1: "1 interferer"})]
    inr_db: Annotated[OneOrMore[float] | None, Option(
        number(-30, 40), "The power of each of them over the noise, at one antenna.", None, COUNTS,
        needs=Need(lambda interferers: interferers, "--interferers 1"), fallback=10.0, label="INR {} dB")]
    idd: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.ROUNDS), "The rounds of detection and decoding, between which the decoders feed back what "
        "they know; 1 if not given.", None, COUNTS, needs=IN_A_SLOT, label="{} rounds", phrases={1: "1 round"})]


class Link(TypedDict, total=False):
    """One link's code and modulation"""

    k: Annotated[OneOrMore[int] | None, Option(
        replace(_BITS, allowed="12 to 8448"), "The input bits of an NR LDPC code, any CRC included.", None, COUNTS,
        label="k = {}")]
    n: Annotated[OneOrMore[int] | None, Option(
        replace(_BITS, allowed=f"up to {limits.CODE_LENGTH}"), "The coded bits that are sent for a block.", None,
        COUNTS, label="n = {}")]
    code_rate: Annotated[OneOrMore[float] | None, Option(
        replace(ratio(1e-5, 1), allowed="up to 0.95"),
        "The rate k/n, as 0.5 or 1/2. Then n is the nearest length that fills whole symbols.", None, COUNTS,
        excludes=("n",), column=ALWAYS, label="rate {}")]
    base_graph: Annotated[OneOrMore[int] | None, Option(
        whole(1, 2), "The base graph of the NR code; the standard's choice if not given.", None, COUNTS,
        column=ALWAYS, label="base graph {}", unsaid=(1, 2))]
    modulation: Annotated["OneOrMore[PathOption | ArrayLike]", Option(
        values.or_file(name("modulation", [*MODULATIONS, *PSK_BITS]), ".csv", ".txt", ".npy", ".mat"),
        "The modulation: a built-in one with Gray labels, or any points, each of which has its index as its label.",
        "bpsk", COUNTS, sweep=values.several_constellations, label="{}")]
    bits_per_use: Annotated[OneOrMore[float] | None, Option(
        ratio(0.02, 4.6), "The information bits per real channel use; the family picks code and modulation.",
        None, COUNTS, excludes=_SIZES, label="{} bit/use")]
    uncoded: Annotated[OneOrMore[bool], Option(
        FLAG, "Send without a code. The block length is --n, else --k, else 1200.", False, COUNTS,
        excludes=("bits_per_use", "mcs", "user_mcs"), unsaid=(True,))]
    bit_interleaver: Annotated[OneOrMore[bool], Option(
        FLAG, "Put NR's bit interleaver between the code and the symbols.", True, COUNTS,
        excludes=("bits_per_use", "mcs", "user_mcs"),
        phrases={True: "bit interleaver", False: "no bit interleaver"})]


class Floors(TypedDict, total=False):
    """Error floors"""

    sampling: Annotated[OneOrMore[str] | None, Option(
        name("sampling", ["counting", IMPORTANCE]), "How a link's errors are found; by counting if not given. "
        "Importance sampling reaches far lower, for BPSK or QPSK in Gaussian noise.", None, COUNTS,
        phrases={"counting": "counting", IMPORTANCE: "importance sampling"}, unsaid=("counting",))]
    search_blocks: Annotated[OneOrMore[int] | None, Option(
        whole(*limits.SEARCH_BLOCKS), "The blocks that it counts to find trapping sets and to check itself. If not "
        "given, 1e5 to 5e6, by the size of the code.", None, COUNTS,
        needs=Need(lambda sampling: sampling == IMPORTANCE, "--sampling importance"), label="search of {} blocks")]
    keep_failures: Annotated[int | None, Option(
        whole(1, limits.KEPT_FAILURES), "Write the first N failed blocks of each point to a file, for linksim replay.",
        excludes=("at_bler",))]


class OwnLink(TypedDict, total=False):
    """Your own link"""

    link: Annotated[OneOrMore["WholeLink"] | None, Option(
        replace(name_or_plugin("link", []), allowed="module:name"), "A function that simulates a whole link, as "
        "linksim.simulate takes it.", None, COUNTS, label="{}")]
    batch_size: Annotated[OneOrMore[int] | None, Option(
        whole(1, 2**24), "The blocks that it is asked for at a time.", None, COUNTS,
        needs=Need(lambda link: link, "--link module:name"), fallback=256, label="batches of {}")]


class Matrix(TypedDict, total=False):
    """Your own matrix"""

    lifting: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.MATRIX_COLUMNS // 2), "Read the matrix as a base matrix of shifts, with this lifting size.",
        None, COUNTS, needs=_A_MATRIX, column=ALWAYS)]
    rows_first: Annotated[OneOrMore[bool] | None, Option(
        FLAG, "Transpose the matrix, because its file has checks and bits the other way round.", None, COUNTS,
        needs=_A_MATRIX)]
    generator: Annotated[OneOrMore[bool] | None, Option(
        FLAG, "The matrix is a generator, and not a parity-check matrix.", None, COUNTS, needs=_A_MATRIX)]
    puncture: Annotated["OneOrMore[str] | ArrayLike | None", Option(
        PATTERN, "The bits of a codeword that are not sent.", None, COUNTS, sweep=several_patterns, needs=_A_MATRIX)]


class Coding(TypedDict, total=False):
    """Code"""

    code: Annotated["OneOrMore[PathOption | ChannelCode] | ArrayLike | None", Option(
        CODE, "The codes: nr if not given, nr-shaped, long, a TOML profile, or for bler a matrix file or module:name.",
        None, DESIGN, sweep=several_paths, column=ALWAYS, label="{}", unsaid=("nr",),
        phrases={"nr": "NR", "nr-shaped": "shaped NR", "long": "long codes"})]
    symbols: Annotated[OneOrMore[int], Option(
        whole(limits.MIN_SYMBOLS, limits.SYMBOLS),
        "The real channel uses in a network's frame, which --code long raises to 131072.", 16896, DESIGN,
        needs=Need(lambda scheme, bits_per_use: scheme or bits_per_use, "--bits-per-use 1"), label="{} symbols")]
    seed: Annotated[OneOrMore[int], Option(whole(0, 2**64 - 1), "The seed of the random numbers.", 0, COUNTS)]


class Decoding(TypedDict, total=False):
    """Decoder"""

    backend: Annotated[OneOrMore[str], Option(
        name("backend", ["numba", "sionna"]), "The library that encodes, modulates and decodes.", "numba", COUNTS,
        label="{}")]
    decoder: Annotated[OneOrMore["Decoder"] | None, Option(
        name_or_plugin("decoder", ["fast", "sum-product", *_MIN_SUMS]),
        "The decoder's check-node rule; fast if not given, or sum-product on the sionna backend.", None, DESIGN,
        needs=_AN_LDPC_CODE, column=ALWAYS, label="{}", unsaid=("fast",))]
    llr_bits: Annotated[OneOrMore[int] | None, Option(
        whole(*limits.WORD_BITS), "Decode by min-sum in fixed point, with this many bits for a channel LLR, its sign "
        "included. If not given, it is --message-bits, or 6.", None, DESIGN, needs=_OUR_MIN_SUM, label="{}-bit LLRs")]
    message_bits: Annotated[OneOrMore[int] | None, Option(
        whole(*limits.WORD_BITS), "The bits of that decoder's messages, which have the LLRs' step; --llr-bits if not "
        "given.", None, DESIGN, needs=_OUR_MIN_SUM, label="{}-bit messages")]
    llr_max: Annotated[OneOrMore[float] | None, Option(
        number(0.1, 1000), "The LLR that its largest input stands for. If not given, the step is 0.5 up to 6 bits, and "
        "halves with each further one.", None, DESIGN, needs=_OUR_MIN_SUM, label="LLRs up to {}")]
    min_sum_factor: Annotated[OneOrMore[float] | None, Option(
        number(0.1, 1), "The factor that scales a min-sum message; 1 if not given, or 0.75 for normalised-min-sum.",
        None, DESIGN, needs=_A_MIN_SUM, label="factor {}")]
    min_sum_offset: Annotated[OneOrMore[float] | None, Option(
        number(0, 4), "The offset that is taken from a min-sum message; 0.5 if not given, or 0 for normalised-min-sum.",
        None, DESIGN, needs=_A_MIN_SUM, label="offset {}")]
    schedule: Annotated[OneOrMore[str] | None, Option(
        name("schedule", ["layered", "layered-in-order", "flooding"]),
        "The order in which the decoder updates its checks. If not given it is layered, with the lowest degrees "
        "first, or flooding on the sionna backend. layered-in-order keeps the matrix's order.", None, DESIGN,
        needs=_AN_LDPC_CODE, column=ALWAYS, label="{}", unsaid=("layered",))]
    iterations: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.ITERATIONS),
        "The maximum number of iterations; if not given, 50 layered, 100 flooding, 200 for long codes.", None, DESIGN,
        needs=_AN_LDPC_CODE, column=ALWAYS, label="{} iterations", phrases={1: "1 iteration"}, unsaid=(50,))]
