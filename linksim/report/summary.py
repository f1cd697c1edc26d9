"""Which columns of a table matter most, and how their values are written, for the terminal and for reports."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from linksim.montecarlo.tally import StopRule
from linksim.options.study import SNRS
from linksim.report import curves
from linksim.report.labels import is_usual
from linksim.report.remarks import NO_REMARK
from linksim.schemes.catalogue import AS_PRINTED

# Groups of columns, in the order of their importance. The first always stays.
_MEASURES = {
    "bounds": ["bound", "bound_low bound_high", "bound_min", "bound_p5", "bound_jain", "capacity", "bound_error"],
    "search": ["achievable", "plan", "capacity", "backhaul_load", "fronthaul_rate", "phases observes", "origin"],
    "run": [
        *("goodput", "goodput_gain goodput_gain_low goodput_gain_high", "goodput_p5", "bound", "bler"),
        *("goodput_low goodput_high", "share_of_bound", "goodput_min goodput_jain", "outage", "frames", "capacity"),
    ],
    "bler": [
        "bler", "gap_db", "outage", "block_errors blocks", "bler_low bler_high", "base_graph lifting",
        "mean_iterations", "code_rate", "ber", "raw_ber",
    ],
    "sampled": ["bler method", "bler_low bler_high", "effective_errors blocks", "ber", "mean_iterations"],
    "uncoded": ["ber", "bit_errors", "bler", "blocks", "raw_ber"],
    "slot": [
        "bler", "throughput_share", "bler_1", "block_errors blocks", "bler_low bler_high", "code_block_bler",
        "throughput_mbps", "bler_2 bler_3", "tbs", "raw_ber", "mean_iterations",
    ],
    "adaptive": [
        "throughput_mbps", "bler_1", "mean_mcs", "bler", "throughput_mbps_low throughput_mbps_high", "frames",
        "throughput_share",
    ],
    "run on slots": [
        "goodput", "bound", "share_of_bound", "bler", "goodput_low goodput_high", "delay_slots", "bler_1", "goodput_p5",
        "backhaul_samples backhaul_bits", "goodput_min goodput_jain", "mean_mcs", "frames",
    ],
    "trace": [
        "crc_ok", "measured_sinr_db", "predicted_sinr_db", "iterations", "correct", "threshold_db", "rate", "sent_to",
    ],
}  # fmt: skip
_THE_CODE = ("code", "mcs", "tbs", "code_blocks", "bits_per_use", "k", "n", "code_rate", "base_graph", "lifting")
_ALWAYS_SAID = (*_THE_CODE, "modulation", "decoder", "schedule", "iterations")
_HEADINGS = {
    "share_of_bound": "share",
    "share_of_achievable": "share",
    "throughput_share": "throughput",
    "code_block_bler": "cb_bler",
    "throughput_mbps": "Mbit/s",
    "spectral_efficiency": "bit/element",
    "goodput_gain": "gain",
    "backhaul_load": "load",
    "block_errors": "errors",
    "effective_errors": "effective",
    "mean_iterations": "mean_it",
    "delay_slots": "delay",
    "backhaul_samples": "samples",
    "backhaul_bits": "messages",
    "measured_sinr_db": "sinr_db",
    "predicted_sinr_db": "predicted",
    "threshold_db": "threshold",
}
_OUTCOMES = {
    "SNR limit": "SNR limit: the curve has not crossed the target at the last SNR that linksim can simulate, which is "
    "given as low or high. It may have a floor; see results.csv.",
    "flat": "flat: the curve stays at the target from low to high, so no one SNR is the answer. Choose another target.",
    "not falling": "not falling: the errors rise with the SNR across the target; see results.csv.",
    "out of frames": "out of frames: the interval is wider than asked, or still open; raise --max-frames.",
    "few realisations": "few realisations: the interval is wider than asked, or still open, and more frames would not "
    "narrow it; give more realisations, or raise --tolerance-db.",
    "unfinished": "Time ran out before every point met its stop rule; the same command continues.",
}


class Summary(NamedTuple):
    constants: dict[str, Any]  # the settings of all rows that are worth saying
    keys: list[str]  # the settings that tell the rows apart
    groups: list[list[str]]  # of results, in the order of their importance
    cells: dict[str, list[str]]  # of each of those columns: its heading, and then its values as text
    notes: list[str]

    @property
    def conditions(self) -> str:
        return ", ".join(f"{name}={_cell(name, value, True)}" for name, value in self.constants.items())


def summarise(table: pd.DataFrame, command: str, rule: StopRule | None, most_rows: int) -> Summary:
    keys, constants = (["phase", "cell", "source", "layer"], {}) if command == "trace" else _settings(table, command)
    unsaid = [name for name in table if name not in keys and name not in constants]
    groups = [[name for name in group.split() if name in unsaid] for group in _measures(table, command)]
    cells = {
        name: [re.sub(r".*_(low|high|jain)$", r"\1", _HEADINGS.get(name, name))]
        + [_cell(name, value, name in (*keys, "code_rate")) for value in table[name].head(most_rows)]
        for name in [*keys, *(name for group in groups for name in group)]
    }
    return Summary(constants, keys, groups, cells, [*_remarks(table, keys), *_notes(table, rule)])


def duration(seconds: float) -> str:
    """Word a time as roughly as an estimate deserves."""
    unit, size = next(
        x for x in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)) if seconds >= 2 * x[1] or x[1] == 1
    )
    return f"{float(f'{seconds / size:.2g}'):.0f} {unit}"


def _cell(column: str, value: Any, is_setting: bool = False) -> str:
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if is_setting:
        return f"{value:.4g}" if column in ("code_rate", "bits_per_use") or len(str(value)) > 11 else f"{value:.10g}"
    if column.startswith(("bler", "ber", "raw_ber", "code_block_bler", "outage")):
        return f"{value:.2e}" if value else "0"
    if column in ("cpu_seconds", "frame_ms"):
        return f"{float(f'{value:.2g}'):.10g}"
    if column.startswith("share_of_") or column == "throughput_share":
        return f"{value:.1%}"
    is_rough = re.search("_db|iter|mean_mcs|delay_slots", column)
    return f"{value:.{3 if column.startswith((*SNRS, 'gap_db')) else 2 if is_rough else 4}f}"


def _settings(table: pd.DataFrame, command: str) -> tuple[list[str], dict[str, Any]]:
    """Return the settings that tell the rows apart, and those of all rows that are worth saying."""
    table = curves.with_fixed_designs(table)
    names = curves.setting_columns(table)
    names = [name for name in names if name != "snr_db" or not curves.has_powers(table)]
    varying = [name for name in names if table[name].nunique(dropna=False) > 1]
    keys = [name for name in varying if name not in curves.following(table)]
    if command == "bler":
        names += [
            name
            for name in ("code_rate", "lifting", "tbs", "code_blocks")
            if name in table and table[name].nunique() == 1
        ]
    always = _ALWAYS_SAID if command == "bler" else ("array", "scheme", "alpha", "power_dbm")
    first = table.iloc[0]
    constants = {
        name: first[name]
        for name in sorted(names, key=lambda name: [*always, name].index(name))
        if name not in varying + keys and not pd.isna(first[name]) and first[name] != ""
        if name in always or not is_usual(name, first[name])
    }
    return sorted(keys, key=lambda name: (name in SNRS) * 2 + (name == "alpha")), constants


def _measures(table: pd.DataFrame, command: str) -> list[str]:
    if "cpu_seconds" in table:
        return ["cpu_seconds", "frames", "frame_ms"]
    picked = ["modulation entropy channel_uses"] * ("bits_per_use" in table)  # by the family
    if not curves.target_of(table):
        of_slots = "run on slots" if command == "run" else "adaptive" if "mean_mcs" in table else "slot"
        of_others = "sampled" if "check_missed" in table else "uncoded" if curves.has_uncoded(table) else command
        usual = _MEASURES[of_slots if "mcs" in table else of_others]
        usual = _with_achievable(usual, table)
        snrs = [name for name in SNRS if command == "bler" and name not in curves.setting_columns(table)]
        return usual[:5] + picked + usual[5:] + snrs
    main, other = ("ebn0_db", "snr_db") if _is_by_ebn0(table, command) else ("snr_db", "ebn0_db")
    main, other = ("gap_db", "ebn0_db") if picked and table["gap_db"].notna().all() else (main, other)
    return [
        f"{main} {main}_low {main}_high" + " outcome" * bool(table["outcome"].ne("found").any()),
        *picked,
        "tbs spectral_efficiency",
        "designed_rate" + " silent_cells" * bool(table.get("silent_cells", pd.Series()).any())
        if command == "run"
        else "base_graph lifting",
        other,
        "frames",
        "esn0_db" if "mcs" in table or not picked else "snr_db",
        "code_rate",
    ]


def _is_by_ebn0(table: pd.DataFrame, command: str) -> bool:
    return command == "bler" and "mcs" not in table and "ebn0_db" in table


def _with_achievable(measures: list[str], table: pd.DataFrame) -> list[str]:
    """The share is of `achievable`. Where that rate differs from `bound`, it also comes before it."""
    if "share_of_achievable" in table:
        measures = [name.replace("share_of_bound", "share_of_achievable") for name in measures]
    if table.filter(["fronthaul_bits", "fronthaul_rate", "backhaul"]).notna().any(axis=None) and "plan" not in table:
        measures = [*measures[:5], "backhaul_load", "fronthaul_rate", "cut_set", *measures[5:], "theory_load"]
    if not curves.has_achievable(table):
        return measures
    return [re.sub(r"\bbound(?!_error)", "achievable", group) for group in measures] + ["bound"]


def _remarks(table: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    """Yield each remark with the first rows that it is about."""
    for remark, rows in table.groupby("remark", sort=False) if "remark" in table else ():
        places = [
            " ".join(f"{key}={_cell(key, row[key], True)}" for key in keys if row[key] != "")
            for _, row in rows.head(3).iterrows()
        ]
        where = ", ".join(places) + f" and {len(rows) - 3} more" * (len(rows) > 3)
        if remark != NO_REMARK:
            yield f"At {where}: {remark}." if keys else f"Note: {remark}."


def _notes(table: pd.DataFrame, rule: StopRule | None) -> list[str]:
    ends = {*table.get("stopped_by", ()), *table.get("outcome", ())}
    notes = [note for end, note in _OUTCOMES.items() if end in ends]
    if rule and rule.min_errors and (short := list(table.get("stopped_by", ())).count("frames")):
        notes.append(
            f"{short} of {len(table)} rows ended at the limit of {rule.max_frames} frames, with fewer than "
            f"{rule.min_errors} independent errors; raise --max-frames to go on."
        )
    if "check_missed" in table and len(checks := table.filter(like="check_").dropna().drop_duplicates()) == 1:
        notes.append(
            "The check at Eb/N0 {:.2f} dB: counting gave {:.2g} and sampling {:.2g}, which misses {:.0%} of the "
            "counted failures.".format(*checks.iloc[0])
        )
    if "achievable" in table and table["scheme"].eq(AS_PRINTED).any():
        notes.append("overlap-scheduled-as-printed is the paper's uncorrected formula: it is not achievable.")
    return notes + list(_estimates(**table.attrs) if "cpu_seconds" in table else ())


def _estimates(cpu_seconds: float, wall_seconds: float, workers: int, worker_megabytes: float) -> Iterator[str]:
    if math.isnan(cpu_seconds):
        yield "A search chooses its points and frames as it goes, so only the time of a frame can be told."
    else:
        on_workers = (
            ""
            if math.isnan(wall_seconds)
            else f"{duration(wall_seconds)} on {workers} worker{'s' * (workers > 1)}, or "
        )
        yield f"Estimate: {on_workers}{duration(cpu_seconds)} of processor time."
    if not math.isnan(worker_megabytes):
        yield f"Memory: about {float(f'{worker_megabytes:.2g}'):.0f} MB for each worker."
    yield "This was a dry run, and nothing was written."
