"""A run's tables, derived from the store."""

import csv
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from linksim.channel.impairments import POWER_UNIT, SIDES
from linksim.decoders.check_rules import MIN_SUMS
from linksim.files.text import replacing
from linksim.montecarlo.intervals import Estimate
from linksim.montecarlo.store import Run, Store
from linksim.montecarlo.tally import Entry, SweepEnds, Tally
from linksim.options.study import SNRS
from linksim.report import slot_rows
from linksim.report.columns import Row, interval, rest
from linksim.report.drops import over_drops
from linksim.report.floor_rows import sampling_columns
from linksim.report.found_plans import plan_name
from linksim.report.remarks import with_remarks
from linksim.report.users import cell_rows, fairness, site_rows, user_rows
from linksim.schemes.catalogue import AS_PRINTED
from linksim.theory.single_link import shannon_limit_db

TABLES = ("results", "layers", "design", "curves", "required", "cells", "users", "sites")
_POINT_COLUMNS = ("array", "scheme", "alpha", "mcs", "snr_db", "ebn0_db")
_OF_A_FOUND_PLAN = ("phases", "observes", "origin", "plans_tried")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def place_on_curve(entry: Entry) -> tuple[str, float]:
    """Curves run along the SNR."""
    curve = [value for name, value in entry.labels.items() if name not in (*SNRS, "power_dbm")]
    return repr(curve), next(entry.labels[name] for name in SNRS if name in entry.labels)


def result_so_far(tally: Tally) -> str:
    """Return the main result of a point that is still running, for the progress bar."""
    result = f"BLER {tally.errors(0).estimate().value:.2g} ({tally.sums[0]['errors']} errors in {tally.frames} frames)"
    if "design" not in (tally.facts or {}):
        return result
    if "mcs" in tally.entry.labels:
        return f"goodput {slot_rows.network_row(tally, user_count(tally))['goodput']:.3f}, {result}"
    uses = tally.frames * user_count(tally) * tally.entry.labels["symbols"]
    return f"goodput {tally.sums[0]['delivered_bits'] / uses:.3f}, {result}"


def derive(store: Store, run: Run) -> dict[str, pd.DataFrame]:
    """Return the tables that have rows. A point that has no frames yet is absent."""
    tallies = [store.tally(entry, run.rule) for entry in run.entries]
    ends = SweepEnds(tallies, place_on_curve)
    rows: dict[str, list[Row]] = {name: [] for name in TABLES} | {"required": with_remarks(run.required)}
    for tally in tallies:
        entry = tally.entry
        if tally.facts is None or ends.excludes(entry) or not (tally.frames or tally.done):
            continue
        if entry.counts_key is None:
            users = list(user_rows(tally.facts))
            row = _theory_row(tally) | fairness(users)
            if "plan" in tally.facts:
                row |= {name: tally.facts[name] for name in _OF_A_FOUND_PLAN}
                row["plan"] = plan_name(run, run.entries.index(entry)) + ".toml"
            rows["curves" if entry.curve else "results"].append(_labelled(tally, row))
            _add_users(rows, tally, users, {})
        elif run.command == "bler":
            rows["results"].append(_labelled(tally, _link_row(tally)))
            rows["users"] += [_labelled(tally, row) | row for row in slot_rows.link_users(tally)]
        elif "mcs" in entry.labels:
            users, (variant,) = (
                list(user_rows(tally.facts, list(slot_rows.network_users(tally)), False)),
                entry.variants,
            )
            row = slot_rows.network_row(tally, user_count(tally)) | {"silent_cells": silent_cells(tally)}
            row |= {"stopped_by": tally.stopped_by or "unfinished"} | _impaired_powers(tally) | fairness(users)
            rows["results"].append(_labelled(tally, row | variant))
            rows["design"] += [_labelled(tally, layer) for layer in slot_rows.design_rows(tally)]
            rows["layers"] += [_labelled(tally, layer | variant) for layer in slot_rows.network_layers(tally)]
            _add_users(rows, tally, users, variant)
        else:
            rows["design"] += [_labelled(tally, layer) for layer in tally.facts["layers"]]
            for number, variant in enumerate(entry.variants):
                users = list(user_rows(tally.facts, list(_measured_users(tally, tally.facts, number))))
                row = _network_row(tally, tally.facts, number) | fairness(users)
                rows["results"].append(_labelled(tally, row | variant))
                rows["layers"] += [
                    _labelled(tally, {**row, **variant}) for row in _layer_rows(tally, tally.facts, number)
                ]
                _add_users(rows, tally, users, variant)
        rows["sites"] += [_labelled(tally, row) for row in site_rows(tally.facts)]
    if any("drop" in row for row in rows["results"]):
        settings = [name for entry in run.entries for name in (*entry.labels, *entry.variants[0]) if name != "drop"]
        rows["results"] = over_drops(rows["results"], rows["users"], list(dict.fromkeys(settings)))
    rows["results"] = with_remarks(rows["results"])
    if run.is_merged:
        rows["results"] = [row | {"stopped_by": "merged"} for row in rows["results"]]
    tables = {name: _with_usual_min_sums(pd.DataFrame(found)) for name, found in rows.items() if found}
    return {name: x.astype({key: float for key in ("alpha", "design_alpha") if key in x}) for name, x in tables.items()}


def _add_users(rows: dict[str, list[Row]], tally: Tally, users: list[Row], variant: Row) -> None:
    rows["users"] += [_labelled(tally, row | variant) | row for row in users]
    rows["cells"] += [_labelled(tally, row | variant) for row in cell_rows(users)]


def _theory_row(tally: Tally) -> Row:
    """With known gains, all of `bound` is achievable. A label of that name is the flag that earlier releases had."""
    facts, labels = tally.facts or {}, tally.entry.labels
    row: Row = {name: facts[name] for name in ("bound", "capacity", "bound_error") if name in facts}
    usual = math.nan if labels["scheme"] == AS_PRINTED else facts["bound"]
    row |= {"achievable": facts.get("achievable", usual)} | _limits_of(tally)
    return {"backhaul_load" if name == "theory_load" else name: value for name, value in row.items()}


def _limits_of(tally: Tally) -> Row:
    """Return theory's columns for the backhaul. Exact samples make the load infinite."""
    facts, labels = tally.facts or {}, tally.entry.labels
    row: Row = {name: facts[name] for name in ("uncompressed_rate", "cut_set", "fronthaul_rate") if name in facts}
    if "traffic" in facts:
        samples, message_bits = facts["traffic"] if facts.get("fits", True) else (0, 0.0)
        row["theory_load"] = message_bits + (samples * facts.get("sample_bits", math.inf) if samples else 0)
    return row | ({"fits": facts.get("fits", True)} if labels.get("backhaul") is not None else {})


def user_count(tally: Tally) -> int:
    """Return the users of a network, over which its rates are means."""
    return int(tally.entry.labels.get("cells") or len((tally.facts or {})["cell_bits"]))


def _with_usual_min_sums(table: pd.DataFrame) -> pd.DataFrame:
    """Only a tuned min-sum brings these columns. Beside it, the others show their values too."""
    for place, name in enumerate(("min_sum_factor", "min_sum_offset") if "min_sum_factor" in table else ()):
        table[name] = table[name].fillna(table["decoder"].map({rule: x[place] for rule, x in MIN_SUMS.items()}))
    return table


def _labelled(tally: Tally, values: Row) -> Row:
    """Where the point is, then its numbers, then its other settings."""
    labels = tally.entry.labels
    first = [name for name in ("array", "scheme", *labels) if name in labels and name in _POINT_COLUMNS]
    return {**dict.fromkeys(first), **values, **labels}


def _block_columns(tally: Tally, variant: int, blocks: int, name: str = "errors") -> Row:
    errors, sent = tally.errors(variant, name, blocks), tally.sums[variant]["blocks"] or tally.frames * blocks
    bler = errors.estimate() if tally.frames else (math.nan,) * 3
    return {"blocks": sent, "block_errors": tally.sums[variant][name], **interval("bler", bler)}


def _link_row(tally: Tally) -> Row:
    (sums,), labels = tally.sums, tally.entry.labels
    rate, payload = labels.get("bits_per_use"), labels.get("tbs") or labels.get("payload_bits") or labels.get("k")
    bits = sums["bits"] or (sums["blocks"] or tally.frames) * (payload or 0)
    sampling = sampling_columns(tally, payload or 0)
    return {
        **({"gap_db": round(labels["snr_db"] - shannon_limit_db(rate), 10)} if rate else {}),
        **(slot_rows.link_columns(tally) if "mcs" in labels else _block_columns(tally, 0, 1)),
        **{name: x for name, x in (tally.facts or {}).items() if name == "outage"},
        **sampling,
        "bit_errors": sums["bit_errors"],
        "ber": sampling.get("ber", sums["bit_errors"] / bits),
        **_impaired_powers(tally),
        **({"raw_ber": sums["raw_errors"] / sums["raw_bits"]} if sums["raw_bits"] else {}),  # release 1.0 had none
        "stopped_by": tally.stopped_by or "unfinished",
        "mean_iterations": sums["iterations"] / (sums["decodings"] or tally.frames) or math.nan,
    }


def _impaired_powers(tally: Tally) -> Row:
    """Return what each impairment did to the power of its samples."""
    counts = {side: (tally.common[f"{side}_power"] / POWER_UNIT, tally.common[f"{side}_signals"]) for side in SIDES}
    return {f"{side}_power_db": 10 * math.log10(max(x / n, 1e-30)) for side, (x, n) in counts.items() if n}


def _network_row(tally: Tally, facts: Row, variant: int) -> Row:
    labels, frames, sums = tally.entry.labels, tally.frames, tally.sums[variant]
    uses = user_count(tally) * labels["symbols"]
    offered = sum(layer["streams"] * layer["blocks_per_stream"] * layer["payload_bits"] for layer in facts["layers"])

    def per_use(name: str) -> float:
        return sums[name] / (frames * uses) if frames else 0.0

    goodput = per_use("delivered_bits")
    _, low, high = rest(tally.mean(variant, "lost_bits", offered).estimate(), offered / uses) if frames else (0, 0, 0)
    row: Row = {
        **{name: facts[name] for name in ("bound", "bound_error", "capacity") if name in facts},
        "frames": frames,
        **_block_columns(tally, variant, facts["blocks"]),
        **({"outage": tally.common["outage"] / frames / facts["blocks"]} if tally.common["outage_frames"] else {}),
        **interval("goodput", (goodput, min(goodput, low), max(goodput, high))),
        **({"achievable": facts["achievable"]} if "achievable" in facts else {}),
        **{
            f"share_of_{x}": goodput / facts[x] if facts[x] else math.nan for x in ("bound", "achievable") if x in facts
        },
        **{name: facts["design"][name] for name in ("sic_rate", "pam_rate") if name in facts["design"]},
        "designed_rate": offered / uses,
        "silent_cells": silent_cells(tally),
        "undetected_errors": sums["undetected"],
        "backhaul_samples": per_use("samples"),
        "backhaul_bits": per_use("message_bits"),
        "phases": facts["phases"],
        "designed_for": "iterative" if facts["design"]["iterative"] else "sic",
        "stopped_by": tally.stopped_by or "unfinished",
        **_impaired_powers(tally),
    }
    if "traffic" in facts:  # stores of earlier releases have no costs
        is_exact = sums["samples"] and not any(map(labels.get, ("fronthaul_bits", "fronthaul_rate", "backhaul")))
        row["backhaul_load"] = math.inf if is_exact else per_use("message_bits") + per_use("sample_bits")
        row |= _limits_of(tally) | _costs(tally, variant)
    if len(tally.entry.variants) > 1:
        limits = _gain_interval(tally, variant, offered) if variant and frames else (0, 0)
        row |= interval("goodput_gain", (per_use("gained_bits"), *(x * offered / uses for x in limits)))
    return row


def _costs(tally: Tally, variant: int) -> Row:
    """A plug-in decoder tells no iterations, and a plug-in receiver no latency."""
    sums, frames = tally.sums[variant], tally.frames or math.nan
    return {
        "decodings": sums["decoder_runs"] / frames / user_count(tally),
        "edge_updates_per_bit": (sums["edge_updates"] or math.nan) / (sums["delivered_bits"] or math.nan),
        "latency_iterations": (sums["latency_iterations"] or math.nan) / frames,
        "latency_exchanges": math.nan if variant in tally.entry.unconfined else sums["latency_exchanges"] / frames,
    }


def silent_cells(tally: Tally) -> int:
    """Return the number of a network's cells, or a deployment's users, to which link design gave no layer."""
    senders = {
        layer.get("user", layer.get("cell", layer["colour"])): layer["streams"]
        for layer in (tally.facts or {})["layers"]
    }
    return int(user_count(tally) - sum(senders.values()))


def _gain_interval(tally: Tally, variant: int, offered: int) -> tuple[float, float]:
    """Return the interval of a receiver's gain over the first, as shares of the bits that are `offered`."""
    reach = tally.mean(0, "lost_bits", offered).reach and tally.mean(variant, "lost_bits", offered).reach
    blers = [tally.errors(number).estimate().value for number in (0, variant)]
    gained = (
        tally.sums[variant].mean("gained_bits", tally.frames, offered, reach)._replace(pool=tally.entry.realisations)
    )
    _, low, high = gained.shifted(sum(bler * (1 - bler) for bler in blers) / 2).estimate()
    return 2 * low - 1, 2 * high - 1


def _layer_rows(tally: Tally, facts: Row, variant: int) -> Iterator[Row]:
    blocks: Counter[tuple[int, str]] = Counter()
    for layer in facts["layers"]:
        blocks[layer["phase"], layer["layer"]] += layer["streams"] * layer["blocks_per_stream"]
    for (phase, name), count in sorted(blocks.items(), key=lambda item: item[0][0]):
        yield {"phase": phase, "layer": name, **_block_columns(tally, variant, count, f"errors/{phase}/{name}")}


def _measured_users(tally: Tally, facts: Row, variant: int) -> Iterator[Row]:
    for cell, offered in enumerate(facts.get("cell_bits", [])):
        lost = tally.mean(variant, f"lost_bits/{cell}", offered).estimate() if offered else Estimate(0, 0, 0)
        rate = offered / tally.entry.labels["symbols"]
        yield {"designed_rate": rate, **interval("goodput", rest(lost, rate))}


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
