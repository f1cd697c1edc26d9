"""The options of the channel: the SNR, the fading, the OFDM grid, and what receivers know of the gains."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.options import values
from linksim.options.declared.common import BOUND, COUNTS, DESIGN, OneOrMore, PathOption
from linksim.options.option import Column, Need, Option
from linksim.options.values import FLAG, PATH, name, name_or_plugin, number, one_of, or_word, several_vectors, whole

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from linksim.channel.impairments import Impairment
    from linksim.channel.plugged_in import FadingModel
    from linksim.detection.estimation import Estimator

USUAL_PRBS = 52
_PROFILES = ["tdl-a30", "tdl-b100", "tdl-c300", *(f"{kind}-{x}" for kind in ("tdl", "cdl") for x in "abcde")]
_FADINGS = "none, rayleigh, rician, tdl-a30, tdl-b100, tdl-c300, tdl-a to tdl-e, cdl-a to cdl-e, umi, uma"
_AXES = "realisation", "site", "antenna", "user", "stream", "time", "subcarrier", "path"
_LIGHT_KMH = 299_792_458 * 3.6
_DB = number(limits.LOWEST_SNR_DB, limits.LINK_SNR_DB)


def _models() -> Any:
    from linksim.channel import catalogue

    return catalogue


def model_takes(fading: Any, key: str) -> bool:
    return key in _models().options_of(fading)


def _from_the_model(key: str) -> Callable[[Mapping[str, Any]], Any]:
    return lambda point: _models().options_of(point["fading"])[key]


def _fades(fading: Any) -> bool:
    return bool(_models().is_random(fading))


def is_scenario(fading: Any) -> bool:
    return isinstance(fading, str) and fading in _models().SCENARIOS


def _doppler_hz(point: Mapping[str, Any]) -> float:
    if point.get("speed_kmh") is None:
        return float(_models().options_of(point["fading"])["doppler_hz"])
    if (found := round(point["speed_kmh"] * point["carrier_ghz"] * 1e9 / _LIGHT_KMH, 6)) > limits.DOPPLER_HZ:
        raise InputError(f"speed_kmh and carrier_ghz give {found:g} Hz, above the limit of {limits.DOPPLER_HZ:g}")
    return float(found)


def can_correlate(fading: Any, antennas: int) -> bool:
    return antennas > 1 and _models().takes_correlation(fading)


_MOVES = Need(lambda fading: model_takes(fading, "doppler_hz"), "--fading tdl-c300")
_STORED = Need(lambda responses: responses, "--responses FILE")
_SET_BY_RESPONSES = "fading antennas array alpha design_alpha gains cells channel deployment drops"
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

    fading: Annotated[OneOrMore["FadingModel"], Option(
        name_or_plugin("fading", lambda: [x for x in _models().MODELS if x != _models().STORED], _FADINGS),
        "The small-scale fading model, drawn independently for every link. In Python it may be one of Sionna's.",
        "none", BOUND, label="{}", unsaid=("responses",), phrases={x: x.upper() for x in _PROFILES} | {
            "none": "no fading", "rayleigh": "Rayleigh", "rician": "Rician", "umi": "UMi", "uma": "UMa"})]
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
    correlation: Annotated[OneOrMore[float] | None, Option(
        or_word(number(0, 1), "low", "medium", "high"), "The correlation of neighbouring antennas, which falls "
        "exponentially with their distance; or a level of TS 38.104, which also correlates the streams.", None, BOUND,
        needs=Need(can_correlate, "--antennas 2 and --fading rayleigh or a TDL"), label="correlation {}")]


class Responses(TypedDict, total=False):
    """Stored channels"""

    responses: Annotated["OneOrMore[PathOption | ArrayLike] | None", Option(
        PATH, "Complex channels, as .npy, .npz or .mat: [realisation, site, antenna, user, subcarrier], or Sionna RT's "
        "cfr or cir.", None, BOUND, sweep=values.several_responses, excludes=tuple(_SET_BY_RESPONSES.split()),
        label="{}")]
    response_axes: Annotated[OneOrMore[Iterable[str]] | None, Option(
        values.sequence(name("axis", _AXES)), "The name of each axis of the responses, in order.", None, BOUND,
        sweep=values.several_sets, needs=_STORED)]
    normalise: Annotated[OneOrMore[bool] | None, Option(
        FLAG, "Scale the responses by one factor, so that a user's strongest link has a mean power of 1.", None, BOUND,
        needs=_STORED, phrases={True: "normalised", False: "as stored"})]
    realisations: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.REALISATIONS), "How many channels Sionna draws; if not given, 100 for umi and uma, and up to "
        "10000 for a model in Python.", None, BOUND, label="{} realisations", phrases={1: "1 realisation"},
        needs=Need(lambda fading, responses: is_scenario(fading) or hasattr(responses, "model"), "--fading umi"))]


class Impairments(TypedDict, total=False):
    """Impairments"""

    sent_impairment: Annotated[OneOrMore["Impairment"] | None, Option(
        name_or_plugin("sent impairment", ["none"]), "A function that distorts the samples that users send.", None,
        COUNTS, label="sent through {}", unsaid=("none",), phrases={"none": "ideal transmitter"})]
    received_impairment: Annotated[OneOrMore["Impairment"] | None, Option(
        name_or_plugin("received impairment", ["none"]), "A function that distorts the received samples, with their "
        "noise.", None, COUNTS, label="received through {}", unsaid=("none",), phrases={"none": "ideal front end"})]


class Grid(TypedDict, total=False):
    """OFDM grid"""

    prbs: Annotated[OneOrMore[int] | None, Option(
        whole(1, limits.PRBS), "The bandwidth, in resource blocks of 12 subcarriers; if not given, 52, or that of "
        "stored responses.", None, DESIGN, needs=_ON_A_GRID,
        fallback=lambda point: None if point.get("responses") else USUAL_PRBS, label="{} PRBs", phrases={1: "1 PRB"})]
    scs_khz: Annotated[OneOrMore[int] | None, Option(
        one_of(15, 30, 60, 120), "The subcarrier spacing.", None, DESIGN,
        needs=_ON_A_GRID, fallback=15, label="{} kHz")]
    delay_spread_ns: Annotated[OneOrMore[float] | None, Option(
        number(0, 10_000), "The RMS delay spread of a TDL or CDL of TR 38.901.", None, DESIGN,
        needs=Need(lambda fading: model_takes(fading, "delay_spread_ns"), "--fading tdl-c"), fallback=100.0,
        label="{} ns")]
    speed_kmh: Annotated[OneOrMore[float] | None, Option(
        number(0, 2000), "The users' speed, which with the carrier gives the Doppler shift.", None, DESIGN,
        needs=_MOVES, excludes=("doppler_hz",), label="{} km/h")]
    carrier_ghz: Annotated[OneOrMore[float] | None, Option(
        number(0.5, 100), "The carrier frequency.", None, DESIGN, fallback=3.5, label="{} GHz",
        needs=Need(lambda fading, speed_kmh: speed_kmh is not None or is_scenario(fading), "--speed-kmh 30"))]
    doppler_hz: Annotated[OneOrMore[float] | None, Option(
        number(0, limits.DOPPLER_HZ), "The maximum Doppler shift; if not given, 400 for tdl-b100, 100 for tdl-c300, "
        "and otherwise 10.", None, DESIGN, needs=_MOVES, fallback=_doppler_hz, label="{} Hz")]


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
