"""A run's tables, derived from the store."""

import csv
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from linksim.base.files import replacing
from linksim.decoders.check_rules import MIN_SUMS
from linksim.montecarlo.intervals import mean_interval
from linksim.montecarlo.store import Run, Store
from linksim.montecarlo.tally import Entry, SweepEnds, Tally
from linksim.options.study import SNRS
from linksim.report.drops import over_drops
from linksim.report.remarks import with_remarks
from linksim.theory.single_link import shannon_limit_db

TABLES = ("results", "layers", "design", "curves", "required", "cells")
Row = dict[str, Any]
_POINT_COLUMNS = ("array", "scheme", "alpha", "mcs", "snr_db", "ebn0_db")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def place_on_curve(entry: Entry) -> tuple[str, float]:
    """Curves run along the SNR."""
    return repr([value for name, value in entry.labels.items() if name not in SNRS]), entry.labels["snr_db"]


def derive(store: Store, run: Run) -> dict[str, pd.DataFrame]:
    """The tables that have rows. A point that has no frames yet is absent."""
    tallies = [store.tally(entry, run.rule) for entry in run.entries]
    ends = SweepEnds(tallies, place_on_curve)
    rows: dict[str, list[Row]] = {name: [] for name in TABLES} | {"required": run.required}
    for tally in tallies:
        entry = tally.entry
        if tally.facts is None or ends.excludes(entry) or not (tally.frames or tally.done):
            continue
        if entry.counts_key is None:
            numbers = {name: value for name, value in tally.facts.items() if name != "cells"}
            rows["curves" if entry.curve else "results"].append(_labelled(tally, numbers))
            rows["cells"] += [_labelled(tally, {"cell": i} | x) for i, x in enumerate(tally.facts.get("cells", []))]
        elif run.command == "bler":
            rows["results"].append(_labelled(tally, _link_row(tally)))
        else:
            rows["design"] += [_labelled(tally, layer) for layer in tally.facts["layers"]]
            for number, variant in enumerate(entry.variants):
                rows["results"].append(_labelled(tally, {**_network_row(tally, tally.facts, number), **variant}))
                rows["layers"] += [
                    _labelled(tally, {**row, **variant}) for row in _layer_rows(tally, tally.facts, number)
                ]
                rows["cells"] += [_labelled(tally, row | variant) for row in _cell_rows(tally, tally.facts, number)]
    if any("drop" in row for row in rows["results"]):
        settings = [name for entry in run.entries for name in (*entry.labels, *entry.variants[0]) if name != "drop"]
        rows["results"] = over_drops(rows["results"], rows["cells"], list(dict.fromkeys(settings)))
    if run.command == "run":
        rows["results"] = with_remarks(rows["results"])
    tables = {name: _with_usual_min_sums(pd.DataFrame(found)) for name, found in rows.items() if found}
    return {name: x.astype({key: float for key in ("alpha", "design_alpha") if key in x}) for name, x in tables.items()}


def _with_usual_min_sums(table: pd.DataFrame) -> pd.DataFrame:
    """Only a tuned min-sum brings these columns. Beside it, the others show their values too."""
    for place, name in enumerate(("min_sum_factor", "min_sum_offset") if "min_sum_factor" in table else ()):
        table[name] = table[name].fillna(table["decoder"].map({rule: x[place] for rule, x in MIN_SUMS.items()}))
    return table


def _labelled(tally: Tally, values: Row) -> Row:
    """Where the point is, then its numbers, then its other settings."""
    labels = tally.entry.labels
    return {**{name: value for name, value in labels.items() if name in _POINT_COLUMNS}, **values, **labels}


def _block_columns(tally: Tally, variant: int, blocks: int, name: str = "errors") -> Row:
    bler, low, high = tally.bler(variant, name, blocks) if tally.frames else (math.nan,) * 3
    errors = tally.counts[f"{variant}/{name}"]
    sent = tally.counts[f"{variant}/blocks"] or tally.frames * blocks
    return {"blocks": sent, "block_errors": errors, "bler": bler, "bler_low": low, "bler_high": high}


def _link_row(tally: Tally) -> Row:
    counts, labels = tally.counts, tally.entry.labels
    rate, payload = labels.get("bits_per_use"), labels.get("tbs") or labels.get("payload_bits") or labels["k"]
    return {
        **({"gap_db": round(labels["snr_db"] - shannon_limit_db(rate), 10)} if rate else {}),
        **_block_columns(tally, 0, 1),
        **(_slot_columns(tally) if "tbs" in labels else {}),
        **(tally.facts or {}),
        "bit_errors": counts["0/bit_errors"],
        "ber": counts["0/bit_errors"] / ((counts["0/blocks"] or tally.frames) * payload),
        # Release 1.0 did not count these.
        **({"raw_ber": counts["0/raw_errors"] / counts["0/raw_bits"]} if counts["0/raw_bits"] else {}),
        "stopped_by": tally.stopped_by or "unfinished",
        "mean_iterations": counts["0/iterations"] / (counts["0/decodings"] or tally.frames) or math.nan,
    }


def _slot_columns(tally: Tally) -> Row:
    counts, labels, ends = tally.counts, tally.entry.labels, ("", "_low", "_high")
    row: Row = {"code_block_bler": counts["0/code_block_errors"] / (counts["0/blocks"] * labels["code_blocks"])}
    for number in range(1, labels["harq"] + 1) if labels["harq"] > 1 else ():
        row |= {f"bler_{number}{end}": x for end, x in zip(ends, tally.bler(0, f"errors/{number}"), strict=True)}
    wasted, least, most = tally.ratio(0, "wasted_slots", "slots")
    row |= {f"throughput_share{end}": 1 - x for end, x in zip(ends, (wasted, most, least), strict=True)}
    row["throughput_mbps"] = (1 - wasted) * labels["tbs"] * labels["scs_khz"] / 15e3
    return row | {"frames": tally.frames, "slots": counts["0/slots"], "undetected_errors": counts["0/undetected"]}


def _network_row(tally: Tally, facts: Row, variant: int) -> Row:
    labels, frames = tally.entry.labels, tally.frames
    uses = labels["cells"] * labels["symbols"]
    offered = sum(layer["streams"] * layer["blocks_per_stream"] * layer["payload_bits"] for layer in facts["layers"])
    senders = {layer.get("cell", layer["colour"]): layer["streams"] for layer in facts["layers"]}

    def count(name: str) -> int:
        return tally.counts[f"{variant}/{name}"]

    def per_use(name: str) -> float:
        return count(name) / (frames * uses) if frames else 0.0

    reach = tally.reach(variant, "lost_bits")
    least, most = mean_interval(frames, count("lost_bits"), count("lost_bits^2"), offered, reach) if frames else (0, 0)
    goodput = per_use("delivered_bits")
    row = {
        "bound": facts["bound"],
        **({"bound_error": facts["bound_error"]} if "bound_error" in facts else {}),
        "capacity": facts["capacity"],
        "frames": frames,
        **_block_columns(tally, variant, facts["blocks"]),
        **({"outage": tally.counts["outage"] / frames / facts["blocks"]} if tally.counts["outage_frames"] else {}),
        "goodput": goodput,
        "goodput_low": min((1 - most) * offered / uses, goodput),
        "goodput_high": max((1 - least) * offered / uses, goodput),
        "share_of_bound": goodput / facts["bound"] if facts["bound"] else math.nan,
        "sic_rate": facts["design"]["sic_rate"],
        **({"pam_rate": facts["design"]["pam_rate"]} if "pam_rate" in facts["design"] else {}),
        "designed_rate": offered / uses,
        "silent_cells": labels["cells"] - sum(senders.values()),
        "undetected_errors": count("undetected"),
        "backhaul_samples": per_use("samples"),
        "backhaul_bits": per_use("message_bits"),
        "phases": facts["phases"],
        "designed_for": "iterative" if facts["design"]["iterative"] else "sic",
        "stopped_by": tally.stopped_by or "unfinished",
    }
    if len(tally.entry.variants) > 1:
        low, high = _gain_interval(tally, variant, offered) if variant and frames else (0, 0)
        row |= {
            "goodput_gain": per_use("gained_bits"),
            "goodput_gain_low": low * offered / uses,
            "goodput_gain_high": high * offered / uses,
        }
    return row


def _gain_interval(tally: Tally, variant: int, offered: int) -> tuple[float, float]:
    """As shares of `offered`. A frame's gain lies within +-offered, so it is shifted to start at 0."""
    frames, gained = tally.frames, tally.counts[f"{variant}/gained_bits"]
    squares = tally.counts[f"{variant}/gained_bits^2"] + 2 * offered * gained + frames * offered**2
    reach = tally.reach(0, "lost_bits") and tally.reach(variant, "lost_bits")
    balance = sum(bler * (1 - bler) for bler, _, _ in map(tally.bler, (0, variant))) / 2
    low, high = mean_interval(frames, gained + frames * offered, squares, 2 * offered, reach, balance)
    return 2 * low - 1, 2 * high - 1


def _layer_rows(tally: Tally, facts: Row, variant: int) -> Iterator[Row]:
    blocks: Counter[tuple[int, str]] = Counter()
    for layer in facts["layers"]:
        blocks[layer["phase"], layer["layer"]] += layer["streams"] * layer["blocks_per_stream"]
    for (phase, name), count in sorted(blocks.items(), key=lambda item: item[0][0]):
        yield {"phase": phase, "layer": name, **_block_columns(tally, variant, count, f"errors/{phase}/{name}")}


def _cell_rows(tally: Tally, facts: Row, variant: int) -> Iterator[Row]:
    frames, symbols = tally.frames, tally.entry.labels["symbols"]
    for cell, (theory, offered) in enumerate(zip(facts.get("cells", []), facts.get("cell_bits", []), strict=True)):
        lost, squares = (tally.counts[f"{variant}/lost_bits/{cell}{power}"] for power in ("", "^2"))
        shares = (
            (lost / frames / offered, *mean_interval(frames, lost, squares, offered)[::-1]) if offered else (0, 0, 0)
        )
        goodput = {
            f"goodput{end}": (1 - x) * offered / symbols for end, x in zip(("", "_low", "_high"), shares, strict=True)
        }
        yield {"cell": cell, **theory, "designed_rate": offered / symbols, **goodput}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        return "" if pd.isna(value) else value

    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.columns)
        writer.writerows([cell(value) for value in row] for row in table.itertuples(index=False))
