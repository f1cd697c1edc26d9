"""Words for settings: what differs between curves names them, and what they share is their title."""

import numbers
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from linksim.options.declared import OPTIONS
from linksim.options.study import SEARCHES
from linksim.report.curves import CurveLabels, following

# The order in which settings are worded. `name` is a caller's own word for a curve, and `size` stands for k and n.
_FIRST: tuple[str, ...] = (
    "name",
    "label",
    "link",
    "array",
    "deployment",
    "sites",
    "users",
    "scheme",
    "layers",
    "cells",
    "code",
    "bits_per_use",
)
_FIRST += "mcs", "mcs_table", "prbs"
_THEN = "size", "k", "n", "code_rate", "base_graph", "modulation", "alpha", "gains", "gain_unit", "drops", "fading"
_ORDER = [*_FIRST, *_THEN, *OPTIONS, "transmissions", "phase", "layer"]
_OTHER_LABELS = {"transmissions": "after transmission {}", "phase": "phase {}"}
_OTHER_LABELS |= {"design_power_dbm": "designed for {} dBm"}
_IN_EVERY_TITLE = ("link", "array", "scheme", "alpha", "power_dbm", "modulation")
_IN_A_LINK_TITLE = ("code", "decoder", "schedule", "iterations")
_NEVER_IN_A_TITLE = ("name", "note", "source", "phase", "layer")


def plain(text: object) -> str:
    """Return a user's words, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def _text(name: str, value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = round(float(value), 2) if name == "bits_per_use" and float(value) > 0.5 else value
        return f"{value:.3g}" if name in ("code_rate", "bits_per_use") else f"{value:.10g}"
    if name in ("modulation", "modulations"):
        if not re.fullmatch(r"(\w*(psk|qam|pam) ?)+", value):  # a user's own
            return plain(value)
        return (
            plain(value)
            .upper()
            .replace("8PSK", "8-PSK")
            .replace("QAM", "-QAM")
            .replace("PAM", "-PAM")
            .replace("--", "-")
        )
    return str(value) if name == "name" else plain(value)


def describe(settings: CurveLabels) -> str:
    if settings.get("mcs") is not None:  # a code block's size would be taken for the transport block's
        settings = {name: value for name, value in settings.items() if name not in ("k", "n", "code_rate")}
    if {"k", "n"} <= settings.keys():
        size = f"({_text('k', settings['k'])}, {_text('n', settings['n'])})"
        settings = {name: value for name, value in settings.items() if name not in ("k", "n")} | {"size": size}
    if settings.get("power_dbm") is not None:  # the SNR is then the same number
        settings = {name: value for name, value in settings.items() if name != "snr_db"}
    names = sorted(settings, key=lambda name: [*_ORDER, name].index(name) + (name == "note"))
    return ", ".join(_worded(name, settings[name]) for name in names)


def _worded(name: str, value: Any) -> str:
    if not (option := OPTIONS.get(name)):
        return _OTHER_LABELS.get(name, "{}").format(_text(name, value))
    if name in ("sites", "users") and isinstance(value, str) and not value.isdigit():  # a file's name is no count
        return f"{name} from {plain(value)}"
    return option.phrases.get(value) or (option.label or name.replace("_", " ") + " {}").format(_text(name, value))


def is_usual(name: str, value: Any) -> bool:
    """Whether a reader would assume this value. The bandwidth is always said."""
    if not (option := OPTIONS.get(name)):
        return value is None
    usual = " ".join(option.usual) if isinstance(option.usual, tuple) else option.usual
    return value in (None, usual, *option.unsaid) or (value == option.fallback and name != "prbs")


def shared(curves: Sequence[CurveLabels]) -> CurveLabels:
    first = curves[0] if curves else {}
    return {name: x for name, x in first.items() if all(name in other and other[name] == x for other in curves)}


def title(settings: CurveLabels) -> str:
    """Return the label, and under it the settings that a reader would not assume."""
    always = (*_IN_EVERY_TITLE, *_IN_A_LINK_TITLE * ("modulation" in settings))
    said = {name: x for name, x in settings.items() if name in always or not is_usual(name, x)}
    said |= {"decoder": f"{said['decoder']} decoder"} if "decoder" in said else {}
    if settings.get("noise_figure_db") is not None and said.get("design_snr_db") is not None:  # there are positions
        said["design_power_dbm"] = said.pop("design_snr_db")
    lines = plain(said.pop("label", "")), describe({x: said[x] for x in said if x not in _NEVER_IN_A_TITLE})
    return "\n".join(filter(None, lines))


def differences(curves: Sequence[CurveLabels]) -> list[CurveLabels]:
    """Return what tells each curve from the others. A label stands for all that its curves share."""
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


def _differs(curve: CurveLabels, name: str, rivals: Sequence[CurveLabels]) -> bool:
    """A setting that some curves lack, as published ones do, is worth saying only if it is unusual."""
    stated = [rival[name] for rival in rivals if name in rival]
    return any(x != curve[name] for x in stated) or (len(stated) < len(rivals) and not is_usual(name, curve[name]))


def names(curves: Sequence[CurveLabels]) -> list[str]:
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
