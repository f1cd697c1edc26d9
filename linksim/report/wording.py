"""Words for settings: what differs between curves names them, and what they share is their title."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from linksim.options.declared import OPTIONS
from linksim.options.study import SEARCHES
from linksim.report.curves import Settings, following

# `name` is a caller's own word for a curve, `note` is ours, and `source` is a folder.
_WORDING = {
    "name": "{}",
    "label": "{}",
    "array": "{}",
    "scheme": "{}",
    "layers": "{} layers",
    "cells": "{} cells",
    "code": "{}",
    "bits_per_use": "{} bit/use",
    "mcs": "MCS {}",
    "mcs_table": "table {}",
    "prbs": "{} PRBs",
    "ofdm_symbols": "{} OFDM symbols",
    "dmrs_symbols": "{} DMRS symbols",
    "streams": "{} streams",
    "size": "{}",
    "k": "k = {}",
    "n": "n = {}",
    "code_rate": "rate {}",
    "base_graph": "base graph {}",
    "modulation": "{}",
    "alpha": "\N{GREEK SMALL LETTER ALPHA} = {}",
    "gains": "gains {}",
    "gain_unit": "in {}",
    "drops": "{} drops",
    "path_loss": "path-loss exponent {}",
    "shadowing_db": "shadowing {} dB",
    "fading": "{}",
    "doppler_hz": "{} Hz",
    "scs_khz": "{} kHz",
    "k_factor_db": "K = {} dB",
    "coherence": "coherence {}",
    "antennas": "{} antennas",
    "csi": "{}",
    "pilot_symbols": "{} pilots",
    "pilot_reuse": "reuse {}",
    "estimator": "{}",
    "snr_db": "SNR {} dB",
    "ebn0_db": "Eb/N0 {} dB",
    "esn0_db": "Es/N0 {} dB",
    "design_alpha": "designed for \N{GREEK SMALL LETTER ALPHA} = {}",
    "design_snr_db": "designed for {} dB",
    "symbols": "{} symbols",
    "modulations": "{}",
    "target_bler": "target BLER {}",
    "fronthaul_bits": "{}-bit fronthaul",
    "backend": "{}",
    "decoder": "{}",
    "min_sum_factor": "factor {}",
    "min_sum_offset": "offset {}",
    "schedule": "{}",
    "iterations": "{} iterations",
    "receiver": "{}",
    "detector": "{}",
    "harq": "up to {} transmissions",
    "harq_slots": "{} slots apart",
    "transmissions": "after transmission {}",
    "at_bler": "BLER {}",
    "at_throughput": "throughput share {}",
    "phase": "phase {}",
    "layer": "{}",
}
_PHRASES: dict[tuple[str, Any], str] = {
    ("fronthaul_bits", None): "unquantised",
    ("design_alpha", None): "designed for each \N{GREEK SMALL LETTER ALPHA}",
    ("design_snr_db", None): "designed for each SNR",
    ("cut_backhaul", True): "backhaul cut",
    ("cut_backhaul", False): "with backhaul",
    ("gain_unit", "db"): "in dB",
    ("fading", "none"): "no fading",
    ("fading", "rayleigh"): "Rayleigh",
    ("fading", "rician"): "Rician",
    **{("fading", name): name.upper() for name in ("tdl-a30", "tdl-b100", "tdl-c300")},
    ("bit_interleaver", True): "bit interleaver",
    ("bit_interleaver", False): "no bit interleaver",
    ("prbs", 1): "1 PRB",
    ("dmrs_symbols", 1): "1 DMRS symbol",
    ("streams", 1): "1 stream",
    ("harq", 1): "no HARQ",
    ("coherence", 1): "fast fading",
    ("coherence", "frame"): "one fade a frame",
    ("pilot_symbols", 1): "1 pilot",
    ("antennas", 1): "1 antenna",
    ("csi", "perfect"): "known gains",
    ("csi", "estimated"): "estimated gains",
    ("code", "nr"): "NR",
    ("code", "nr-shaped"): "shaped NR",
    ("code", "long"): "long codes",
    ("iterations", 1): "1 iteration",
    ("layers", 1): "1 layer",
}
_GOES_WITHOUT_SAYING: dict[str, tuple] = {
    "cells": (12, 21),
    "decoder": ("fast",),
    "schedule": ("layered",),
    "iterations": (50,),
}
_GOES_WITHOUT_SAYING |= {"code": ("nr",), "base_graph": (1, 2), "path_loss": (3.5,), "shadowing_db": (8,)}
_GOES_WITHOUT_SAYING |= {"mcs_table": (1,), "ofdm_symbols": (14,), "dmrs_symbols": (2,), "streams": (1,), "harq": (1,)}
_GOES_WITHOUT_SAYING |= {"scs_khz": (15,), "harq_slots": (8,), "uncoded": (True,)}
_GOES_WITHOUT_SAYING |= {"min_sum_factor": (1,), "min_sum_offset": (0,)}
_IN_EVERY_TITLE = ("array", "scheme", "alpha", "modulation")
_IN_A_LINK_TITLE = ("code", "decoder", "schedule", "iterations")
_NEVER_IN_A_TITLE = ("name", "note", "source", "phase", "layer")


def plain(text: object) -> str:
    """A user's words, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def _text(name: str, value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = round(float(value), 2) if name == "bits_per_use" and float(value) > 0.5 else value
        return f"{value:.3g}" if name in ("code_rate", "bits_per_use") else f"{value:.10g}"
    if name in ("modulation", "modulations"):
        return plain(value).upper().replace("QAM", "-QAM").replace("PAM", "-PAM").replace("--", "-")
    return str(value) if name == "name" else plain(value)


def describe(settings: Settings) -> str:
    if settings.get("mcs") is not None:  # a code block's size would be taken for the transport block's
        settings = {name: value for name, value in settings.items() if name not in ("k", "n", "code_rate")}
    if {"k", "n"} <= settings.keys():
        size = f"({_text('k', settings['k'])}, {_text('n', settings['n'])})"
        settings = {name: value for name, value in settings.items() if name not in ("k", "n")} | {"size": size}
    words = []
    for name in sorted(settings, key=lambda name: [*_WORDING, name].index(name) + (name == "note")):
        wording = _WORDING.get(name, name.replace("_", " ") + " {}" if name in OPTIONS else "{}")
        words.append(_PHRASES.get((name, settings[name])) or wording.format(_text(name, settings[name])))
    return ", ".join(words)


def is_usual(name: str, value: Any) -> bool:
    usual = OPTIONS[name].usual if name in OPTIONS else None
    return value in (None, " ".join(usual) if isinstance(usual, tuple) else usual, *_GOES_WITHOUT_SAYING.get(name, ()))


def shared(curves: Sequence[Settings]) -> Settings:
    first = curves[0] if curves else {}
    return {name: x for name, x in first.items() if all(name in other and other[name] == x for other in curves)}


def title(settings: Settings) -> str:
    """The label, and under it the settings that a reader would not assume."""
    always = (*_IN_EVERY_TITLE, *_IN_A_LINK_TITLE * ("modulation" in settings))
    said = {name: x for name, x in settings.items() if name in always or not is_usual(name, x)}
    said |= {"decoder": f"{said['decoder']} decoder"} if "decoder" in said else {}
    lines = plain(said.pop("label", "")), describe({x: said[x] for x in said if x not in _NEVER_IN_A_TITLE})
    return "\n".join(filter(None, lines))


def differences(curves: Sequence[Settings]) -> list[Settings]:
    """What tells each curve from the others. A label stands for all that its curves share."""
    implied = {"source", *following(pd.DataFrame(curves))}
    own_words = [(curve.get("name"), curve.get("label")) for curve in curves]
    found = []
    for curve, words in zip(curves, own_words, strict=True):
        rivals = [x for x, its in zip(curves, own_words, strict=True) if its == words or not any(words)]
        differing = {name: curve[name] for name in curve if name not in implied and _differs(curve, name, rivals)}
        always = ["name", "note", "phase", "layer", *["label"] * ("name" not in curve and len(set(own_words)) > 1)]
        always += [name for name in SEARCHES if len({x.get(name) for x in curves}) > 1]
        found.append(differing | {name: curve[name] for name in always if name in curve})
    return found


def _differs(curve: Settings, name: str, rivals: Sequence[Settings]) -> bool:
    """A setting that some curves lack, as published ones do, is worth saying only if it is unusual."""
    stated = [rival[name] for rival in rivals if name in rival]
    return any(x != curve[name] for x in stated) or (len(stated) < len(rivals) and not is_usual(name, curve[name]))


def names(curves: Sequence[Settings]) -> list[str]:
    """No two are the same."""
    said = [describe(different) for different in differences(curves)]
    repeats, seen, found = Counter(said), Counter[str](), []
    for curve, name in zip(curves, said, strict=True):
        if "source" in curve and (repeats[name] > 1 or not name) and len(curves) > 1:
            name = ", ".join(filter(None, [name, plain(curve["source"])]))
        name = name or describe({key: curve[key] for key in ("scheme", "mcs", "k", "n") if key in curve}) or "measured"
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return found
