"""The options of the channel: the SNR, the fading, the OFDM grid, and what receivers know of the gains."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from linksim.base import limits
from linksim.options.declared.common import BOUND, COUNTS, DESIGN, OneOrMore, PathOption
from linksim.options.option import Column, Need, Option
from linksim.options.values import PATH, name, name_or_plugin, number, one_of, or_word, several_vectors, whole

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from linksim.detection.estimation import Estimator

_TDLS = "tdl-a30", "tdl-b100", "tdl-c300"
_DB = number(limits.LOWEST_SNR_DB, limits.LINK_SNR_DB)


def _models() -> Any:
    from linksim.channel import catalogue

    return catalogue


def model_takes(fading: str, key: str) -> bool:
    return key in _models().options_of(fading)


def _from_the_model(key: str) -> Callable[[Mapping[str, Any]], Any]:
    return lambda point: _models().options_of(point["fading"])[key]


def _fades(fading: str) -> bool:
    return bool(_models().model_named(fading, {}).scattered)


_ESTIMATED = Need(lambda csi: csi == "estimated", "--csi estimated")
_ON_A_GRID = Need(lambda fading, mcs: mcs is not None or model_takes(fading, "prbs"), "--mcs 16 or --fading tdl-c300")


# fmt: off
class Snr(TypedDict, total=False):
    """SNR"""

    snr_db: Annotated[OneOrMore[float], Option(
        _DB, "The signal power over the noise in a real dimension, which in an NR slot is Es/N0. A network takes 10 if "
        "it is not given; in a deployment it is that of a link with a gain of 1.", None, BOUND, label="SNR {} dB")]


class LinkSnr(TypedDict, total=False):
    """SNR"""

    ebn0_db: Annotated[OneOrMore[float], Option(
        _DB, "The energy of an information bit over N0.", None, COUNTS, excludes=("snr_db",), label="Eb/N0 {} dB")]
    esn0_db: Annotated[OneOrMore[float], Option(
        _DB, "The energy of a modulation symbol over N0.", None, COUNTS,
        excludes=("snr_db", "ebn0_db"), label="Es/N0 {} dB")]


class Fading(TypedDict, total=False):
    """Fading and antennas"""

    fading: Annotated[OneOrMore[str], Option(
        name("fading", lambda: _models().MODELS, ", ".join(["none", "rayleigh", "rician", *_TDLS])),
        "The small-scale fading model, drawn independently for every link.", "none", BOUND, label="{}",
        phrases={"none": "no fading", "rayleigh": "Rayleigh", "rician": "Rician"} | {x: x.upper() for x in _TDLS})]
    k_factor_db: Annotated[OneOrMore[float] | None, Option(
        number(-40, 100), "The K factor of Rician fading: line-of-sight over scattered power; 6 if not given.", None,
        BOUND, needs=Need(lambda fading: model_takes(fading, "k_factor_db"), "--fading rician"),
        fallback=_from_the_model("k_factor_db"), label="K = {} dB")]
    coherence: Annotated[OneOrMore[int], Option(
        or_word(whole(1, limits.SYMBOLS), "frame"), "The complex symbols over which the fading gains stay constant.", 1,
        BOUND, needs=Need(_fades, "--fading rayleigh"), column=Column.IF_IT_APPLIES,
        label="coherence {}", phrases={1: "fast fading", "frame": "one fade a frame"})]
    antennas: Annotated[OneOrMore[int], Option(
        whole(1, limits.ANTENNAS), "The antennas of each receiver; up to 16 on a single link.", 1, BOUND,
        label="{} antennas", phrases={1: "1 antenna"})]


class Grid(TypedDict, total=False):
    """OFDM grid"""

    prbs: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.PRBS), "The bandwidth, in resource blocks of 12 subcarriers.", None, DESIGN,
        needs=_ON_A_GRID, fallback=52, label="{} PRBs", phrases={1: "1 PRB"})]
    scs_khz: Annotated[OneOrMore[int] | None, Option(
        one_of(15, 30, 60, 120), "The subcarrier spacing.", None, DESIGN,
        needs=_ON_A_GRID, fallback=15, label="{} kHz")]
    doppler_hz: Annotated[OneOrMore[float] | None, Option(
        number(0, limits.DOPPLER_HZ),
        "The maximum Doppler shift; if not given, 10 for tdl-a30, 400 for tdl-b100 and 100 for tdl-c300.", None, DESIGN,
        needs=Need(lambda fading: model_takes(fading, "doppler_hz"), "--fading tdl-c300"),
        fallback=_from_the_model("doppler_hz"), label="{} Hz")]


class Estimation(TypedDict, total=False):
    """Channel estimation"""

    csi: Annotated[OneOrMore[str], Option(
        name("csi", ["perfect", "estimated"]), "Whether receivers know the gains, or estimate them from pilots.",
        "perfect", DESIGN, needs=Need(lambda fading, mcs: mcs is not None or _fades(fading), "--fading rayleigh"),
        phrases={"perfect": "known gains", "estimated": "estimated gains"})]
    pilot_symbols: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.PILOTS), "The pilots in each coherence block. If not given, they are 0.6 sqrt(coherence x "
        "reuse), and in a deployment one for each sequence.", None, DESIGN,
        label="{} pilots", phrases={1: "1 pilot"},
        needs=Need(lambda csi, mcs: csi == "estimated" and mcs is None, "--csi estimated (a slot has --dmrs-symbols)"))]


class Estimators(TypedDict, total=False):
    """Channel estimation"""

    estimator: Annotated[OneOrMore["Estimator"], Option(
        name_or_plugin("estimator", ["lmmse"]), "What estimates the gains from the pilots.", "lmmse", COUNTS,
        needs=_ESTIMATED, label="{}")]


class NetworkEstimation(TypedDict, total=False):
    """Channel estimation"""

    pilot_reuse: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.CELLS), "The number of orthogonal pilot sequences. If not given, it is 3 on the line, 7 on "
        "hex, and in a deployment --pilot-symbols, or else 10.", None, DESIGN, needs=_ESTIMATED, label="reuse {}")]
    pilots: Annotated["OneOrMore[PathOption | ArrayLike] | None", Option(
        PATH, "A file with the number of each user's pilot sequence.", None, BOUND,
        sweep=several_vectors, needs=_ESTIMATED, excludes=("pilot_reuse",), label="pilots {}")]
