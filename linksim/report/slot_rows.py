"""The columns of NR slots, for all users together, for one of them, or for one layer of a network."""

import math
from collections.abc import Iterator
from typing import Any

from linksim.montecarlo.intervals import Estimate
from linksim.montecarlo.tally import Tally
from linksim.options.declared.common import ADAPTIVE
from linksim.report.columns import Row, interval, rest
from linksim.standard.grid import SUBCARRIERS_A_PRB

_OF_A_LAYER = ("phase", "colour", "cell", "user", "layer", "streams", "power_share")  # the rest follows the MCS
_NOTHING = Estimate(0.0, 0.0, 0.0)


def _errors(tally: Tally, end: str, name: str = "errors") -> Any:
    return tally.ratio(0, name + end, "blocks" + end).estimate() if tally.sums[0]["blocks" + end] else (math.nan,) * 3


def _blocks(tally: Tally, end: str) -> Row:
    """`end` is that of a group's names in the sums."""
    (sums,), labels = tally.sums, tally.entry.labels
    row: Row = {
        "blocks": sums["blocks" + end],
        "block_errors": sums["errors" + end],
        **interval("bler", _errors(tally, end)),
    }
    for number in range(1, labels["harq"] + 1) if labels["harq"] > 1 or labels["mcs"] == ADAPTIVE else ():
        row |= interval(f"bler_{number}", _errors(tally, end, f"errors/{number}"))
    return row | ({"mean_mcs": sums["mcs" + end] / (row["blocks"] or math.nan)} if labels["mcs"] == ADAPTIVE else {})


def _bits_a_slot(tally: Tally, end: str, scale: float) -> Estimate:
    if not tally.sums[0]["window" + end]:
        return _NOTHING
    value, low, high = tally.ratio(0, "delivered_bits" + end, "window" + end).of_means()
    return Estimate(value * scale, low * scale, high * scale)


def _throughput(tally: Tally, end: str) -> Row:
    """A fixed MCS has a block's size times the share of slots that deliver one, which needs no warm-up."""
    (sums,), labels = tally.sums, tally.entry.labels
    share, scale = rest(tally.ratio(0, "wasted_slots" + end, "slots" + end).estimate()), labels["scs_khz"] / 15e3
    row = interval("throughput_share", share)
    if labels["mcs"] == ADAPTIVE:
        return row | interval("throughput_mbps", _bits_a_slot(tally, end, scale))
    if not end and labels.get("users", 1) > 1:
        each = (_throughput(tally, f"@user {user}")["throughput_mbps"] for user in range(labels["users"]))
        return row | {"throughput_mbps": sum(each)}
    return row | {
        "throughput_mbps": share.value * (labels.get("tbs") or sums["bits" + end] / sums["blocks" + end]) * scale
    }


def link_columns(tally: Tally) -> Row:
    (sums,), labels = tally.sums, tally.entry.labels
    row, code_blocks = _blocks(tally, ""), sums["code_blocks"] or sums["blocks"] * labels["code_blocks"]
    first = {name: row.pop(name) for name in list(row)[:5]} | {
        "code_block_bler": sums["code_block_errors"] / code_blocks
    }
    counts = {"frames": tally.frames, "slots": sums["slots"], "undetected_errors": sums["undetected"]}
    return first | row | _throughput(tally, "") | counts


def link_users(tally: Tally) -> Iterator[Row]:
    """Yield a row for each user, if their number was given."""
    (sums,), labels = tally.sums, tally.entry.labels
    for user in range(users := labels.get("users", 0)):
        end, row = f"@user {user}" * (users > 1), dict[str, Any](user=user)
        row |= {"power_db": float(labels["user_power_db"].split()[user]) if "user_power_db" in labels else 0.0}
        if "user_mcs" in labels:
            row |= {"mcs": int(labels["user_mcs"].split()[user])}
            row |= {"tbs": sums["bits" + end] // sums["blocks" + end]}
        yield row | _blocks(tally, end) | _throughput(tally, end)


def _uses(tally: Tally) -> int:
    """Return the real channel uses of a frame, in which each user has a slot."""
    labels, facts = tally.entry.labels, tally.facts or {}
    return int(2 * SUBCARRIERS_A_PRB * labels["prbs"] * labels["ofdm_symbols"] * facts["time_slots"])


def _goodput(tally: Tally, end: str, users: int) -> Row:
    (sums,), labels, turns = tally.sums, tally.entry.labels, (tally.facts or {})["time_slots"]
    row = interval("goodput", _bits_a_slot(tally, end, 1 / _uses(tally) / users))
    arrived = sums["blocks" + end] - sums["errors" + end]
    repeats = (sums["slots" + end] - sums["blocks" + end]) - sums["errors" + end] * (labels["harq"] - 1)
    return row | {
        "throughput_mbps": _bits_a_slot(tally, end, labels["scs_khz"] / 15e3 / users / turns).value,
        "delay_slots": 1 + max(repeats, 0) / (arrived or math.nan) * (labels.get("harq_slots") or 1),
    }


def network_row(tally: Tally, users: int) -> Row:
    (sums,), facts = tally.sums, tally.facts or {}
    uses, row = (tally.frames or math.inf) * users * _uses(tally), _goodput(tally, "", users)
    return {
        **{name: facts[name] for name in ("bound", "bound_error", "capacity") if name in facts},
        "frames": tally.frames,
        **_blocks(tally, ""),
        **row,
        "share_of_bound": row["goodput"] / facts["bound"] if facts["bound"] else math.nan,
        "undetected_errors": sums["undetected"],
        "backhaul_samples": sums["samples"] / uses,
        "backhaul_bits": sums["message_bits"] / uses,
        "backhaul_load": math.inf if sums["samples"] else sums["message_bits"] / uses,
        "phases": facts["phases"],
        "decodings": sums["decoder_runs"] / (tally.frames or math.nan) / users,
        "edge_updates_per_bit": (sums["edge_updates"] or math.nan) / (sums["delivered_bits"] or math.nan),
    }


def network_users(tally: Tally) -> Iterator[Row]:
    for user in range(len((tally.facts or {}).get("cell_bits", []))):
        yield _goodput(tally, f"@user {user}", 1) | _blocks(tally, f"@user {user}")


def network_layers(tally: Tally) -> Iterator[Row]:
    for phase, name in sorted(
        {(x["phase"], x["layer"]): None for x in (tally.facts or {})["layers"]}, key=lambda x: x[0]
    ):
        yield {"phase": phase, "layer": name, **_blocks(tally, f"@{phase}/{name}")}


def design_rows(tally: Tally) -> list[Row]:
    return [{name: x for name, x in layer.items() if name in _OF_A_LAYER} for layer in (tally.facts or {})["layers"]]
