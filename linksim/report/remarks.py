"""Says in a row why its numbers are not what a reader would expect."""

from collections.abc import Iterator, Mapping
from typing import Any

from linksim.channel.impairments import RECEIVED, SENT
from linksim.channel.responses import ENOUGH
from linksim.fronthaul.compressors import mantissa_bits
from linksim.fronthaul.fronthaul import ORAN
from linksim.options.declared import OPTIONS
from linksim.report.floor_rows import LOWER_BOUND
from linksim.theory.programme import MAX_MIN

NO_REMARK = "none"  # an empty cell would cost a program that calls dropna() its row
MISSED_TARGET = "the BLER is above target_bler"
CHANGED_POWER, _TOLERATED_DB = "changes the power", 0.25
_SHORT_FRAME, _FEW_FADES = 8192, 50  # the first is in real symbols
_FAIR_SHARE = 0.7
_FORGETFUL = ("local-mmse", "lsfd")


def with_remarks(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """They get the column `remark` if any of them has one."""
    remarks = ["; ".join(_remarks(row)) for row in rows]
    return [row | {"remark": x or NO_REMARK} for row, x in zip(rows, remarks, strict=True)] if any(remarks) else rows


def _remarks(row: Mapping[str, Any]) -> Iterator[str]:
    if row.get("fits", 1) < 1:
        yield f"the scheme does not fit{' in some drops' * bool(row['fits'])}, since its load passes the budget"
    if row.get("compression") == ORAN and row.get("fronthaul_rate") and "uncompressed_rate" in row:
        yield from _on_mantissas(row)
    if (row.get("realisations") or ENOUGH) < ENOUGH:
        count, design = row["realisations"], ", and link design saw the same" * ("goodput" in row)
        these = "this one realisation" if count == 1 else f"these {count} realisations"
        yield f"the numbers and their intervals hold for {these} only{design}; {ENOUGH} would stand for others too"
    for side, effect in ((SENT, "the SNR is not the stated one"), (RECEIVED, "the receiver's gains and noise are off")):
        if abs(change := row.get(f"{side}_power_db", 0)) > _TOLERATED_DB:
            yield f"the {side} impairment {CHANGED_POWER} by {change:+.1f} dB, so {effect}"
    if row.get("method") == LOWER_BOUND:
        yield (
            "bler is only a lower bound, and the truth may be as high as bler_high, since sampling may miss failures "
            "here, as on a waterfall; more --search-blocks or --max-frames may settle it"
        )
    if "goodput" not in row or not row.get("fits", 1):
        return
    sender, whole = ("cell", f"of {row['cells']} cells") if "cells" in row else ("user", "of the users")
    if not row.get("designed_rate", row["blocks"]):
        yield (
            "nothing is sent, since no code with the allowed modulations meets target_bler at this SINR; "
            "raise the SNR, symbols or target_bler"
        )
    elif row["silent_cells"] and row.get("fits", 1) == 1:
        yield (
            f"{row['silent_cells']:.3g} {whole} silent{' on average' * ('drops' in row)}, since link design finds no "
            f"code for a {sender}, or gains by its silence"
        )
    if _lacks_pilots(row):
        yield "a frame has too few pilots for them to be compressed well; raise symbols or the fronthaul rate"
    is_fair = row.get("objective") == MAX_MIN and "mcs" not in row and row["bler"] <= row["target_bler"]
    if is_fair and row.get("goodput_min", 0) < _FAIR_SHARE * row.get("achievable_min", row.get("bound_min", 0)):
        yield f"the weakest user has under {_FAIR_SHARE:.0%} of its rate in theory, so a better design may exist"
    if row["scheme"] in _FORGETFUL and row["goodput"] > row.get("achievable", row["bound"]):
        yield "goodput is above achievable, a use-and-then-forget rate, since the receiver knows each fade's gain"
    elif row["goodput"] > row["bound"]:
        yield f"goodput is above bound, which takes every {sender} for a Gaussian interferer and lets none fall silent"
    if row["bler_low"] > row.get("target_bler", 1):  # release 1.0 did not record it
        yield MISSED_TARGET + _off_design(row)


def _lacks_pilots(row: Mapping[str, Any]) -> bool:
    if not (row.get("csi") == "estimated" and row.get("fronthaul_rate") and "uncompressed_rate" in row):
        return False
    symbols = row.get("symbols", OPTIONS["symbols"].usual)
    coherence = row.get("coherence") or 1
    is_few = coherence == "frame" or symbols < max(_SHORT_FRAME, 2 * _FEW_FADES * int(coherence))
    return bool(is_few and row["sic_rate"] < row["achievable"] / 2)


def _on_mantissas(row: Mapping[str, Any]) -> Iterator[str]:
    if (width := mantissa_bits(row["fronthaul_rate"])) < 1:
        yield "oran sends no samples, since it needs a fronthaul rate of 1.34"
    elif row.get("backhaul_samples") and row["backhaul_load"] - row["backhaul_bits"] < width * row["backhaul_samples"]:
        yield "oran has a mantissa bit less than in achievable, since its headers do not fit; raise the rate or symbols"


def _off_design(row: Mapping[str, Any]) -> str:
    if row["cut_backhaul"] or row.get("backhaul_loss"):
        return ", on a worse backhaul than the design's"
    is_elsewhere = any(row[f"design_{name}"] != row[name] for name in ("alpha", "snr_db"))
    return ", on another channel than the design's" * is_elsewhere
