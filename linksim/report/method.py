"""A paragraph of method for a paper, from what a run's tables and record say."""

from collections.abc import Iterable, Iterator

import pandas as pd

from linksim.channel.catalogue import SCENARIOS
from linksim.channel.responses import ENOUGH
from linksim.decoders.check_rules import MIN_SUMS, FixedPoint
from linksim.families.catalogue import FAMILIES
from linksim.montecarlo.store import Run
from linksim.options.declared import IN_THEORY, OPTIONS
from linksim.options.study import SNRS
from linksim.report import curves, labels
from linksim.report.floor_rows import COUNTED, LOWER_BOUND, SAMPLED

_MOST_LISTED = 6
_DECODERS = {
    "fast": "a fixed-point sum-product decoder",
    "sum-product": "a floating-point sum-product decoder",
}
_CODES = {
    "nr": "the LDPC codes of 5G NR",
    "nr-shaped": "the LDPC codes of 5G NR with probabilistic amplitude shaping",
    "long": "long quasi-cyclic LDPC codes with probabilistic amplitude shaping",
    "uncoded": "no code",
}
# A reader of a paper does not know linksim's defaults for these.
_ALWAYS_SAID = (
    *("modulation", "array", "cells", "alpha", "symbols", "path_loss", "shadowing_db"),
    *("neighbours", "area_m", "power_dbm", "bandwidth_mhz", "noise_figure_db", "gain_at_1m_db", "height_m"),
    *("mcs_table", "scs_khz", "ofdm_symbols", "dmrs_symbols", "antennas"),
)
_SAID_IN_WORDS = (
    *("label", "seed", "scheme", "target_bler", "at_bler", "at_throughput", "sampling"),
    *("code", "decoder", "schedule", "iterations", "min_sum_factor", "min_sum_offset", *FixedPoint._fields),
)


def method_of(run: Run, tables: dict[str, pd.DataFrame]) -> str:
    """Return the paragraph. It states nothing that the run does not record."""
    table = tables.get("required", tables["results"])
    software = f"The results were obtained with linksim {run.versions['linksim']}"
    opening = [f"{software}, a Monte Carlo link-level simulator.", _subject(run, table), *_conditions(run, table)]
    return " ".join(opening if run.command in IN_THEORY else [*opening, *_coding(table), *_statistics(run, table)])


def _listed(values: Iterable[object], joint: str = "and") -> str:
    *rest, last = dict.fromkeys(map(str, values))
    return f"{', '.join(rest)} {joint} {last}" if rest else last


def _subject(run: Run, table: pd.DataFrame) -> str:
    if "link" in table:
        return f"It ran the user's own link, {_listed(table['link'])}, and compared the sent bits with the decided."
    if run.command == "bler":
        sent = "NR transport blocks were sent on the OFDM grid of the PUSCH" if "mcs" in table else "Blocks were sent"
        way = "from several users to one site" if table.filter(["users"]).gt(1).any(axis=None) else "over a single link"
        return f"{sent} {way}, with random information bits."
    schemes = f"the scheme{'s' * (table['scheme'].nunique() > 1)} {_listed(table['scheme'])}"
    rates = f"in bit per real channel use per {'user' if table['array'].eq('deployment').any() else 'cell'}"
    if run.command in IN_THEORY:
        return f"It computed the rates of {schemes} with Gaussian codes in a cellular uplink, {rates}."
    if "mcs" in table and table["mcs"].notna().all():
        return (
            f"It simulated {schemes} in a cellular uplink, with each layer as a transport block on the OFDM grid of "
            "the NR PUSCH. No receiver saw the sent bits, and goodput counts the payload that was decoded correctly, "
            f"{rates}."
        )
    targets = _listed(table.get("target_bler", [OPTIONS["target_bler"].usual]), "or")
    return (
        f"It simulated {schemes} in a cellular uplink, with powers, modulations and code rates that were designed for "
        f"a block error rate (BLER) of at most {targets}. No receiver saw the sent bits, and goodput counts "
        f"the payload that was decoded correctly, {rates}."
    )


def _conditions(run: Run, table: pd.DataFrame) -> Iterator[str]:
    table = curves.with_fixed_designs(table).replace("", None)
    names = [x for x in curves.setting_columns(table) if x in OPTIONS and x not in _SAID_IN_WORDS]
    fixed = {x: table[x].iloc[0] for x in names if table[x].nunique(dropna=False) == 1 and table[x].notna().all()}
    said = {name: x for name, x in fixed.items() if name in _ALWAYS_SAID or not labels.is_usual(name, x)}
    if words := labels.describe(said).replace(r"\$", "$"):
        yield f"The settings were: {words}."
    if "link" in table:
        yield from [f"The SNR was varied, as {_range(x, table[x])}." for x in names if x in SNRS and x not in fixed]
        return
    if "power_dbm" in table and table.get("fading", pd.Series()).isin(SCENARIOS).any():
        yield "The channels were drawn from Sionna's models of TR 38.901, at the positions of the sites and users."
    elif "power_dbm" in table:
        yield "The gains followed from the positions, by a power law with log-normal shadowing."
    elif _drops(table):
        yield "Users were dropped at random, and power control gave each the same SNR at its own base station."
    if "fading" not in table or table["fading"].eq("none").all():
        yield "The noise was white and Gaussian, and there was no fading."
    elif run.command in IN_THEORY:
        estimated = "; in the achievable rates, LMMSE estimates take their place" * curves.has_achievable(table)
        yield f"Rates in fading are ergodic, with gains that the receivers know{estimated}."
    elif table["csi"].eq("perfect").all():
        yield "The receivers knew the channel gains."
    # A setting that only some rows have at all, such as a receiver's detector, was not varied.
    implied = curves.following(table)
    swept = [x for x in names if table[x].nunique(dropna=x == "detector") > 1 and x not in implied]
    if ranges := [_range(name, table[name]) for name in sorted(swept, key=lambda name: name in SNRS)]:
        yield f"The study varied {_listed(ranges)}."


def _range(name: str, column: pd.Series) -> str:
    values = [f"{x:.6g}" if isinstance(x, float) else str(x) for x in column.dropna().unique()]
    if len(values) > _MOST_LISTED and curves.is_number(column):
        return f"{name} (from {column.min():.6g} to {column.max():.6g})"
    return f"{name} ({', '.join(values + ['none'] * bool(column.isna().any()))})"


def _coding(table: pd.DataFrame) -> Iterator[str]:
    if "link" in table:
        return
    codes = table.get("code", ["nr"])
    coded = table[~table["uncoded"].eq(True)] if "uncoded" in table else table
    if coded.empty:
        yield "The bits were not coded."
        return
    yield f"Coding used {_listed(_CODES.get(x) or f'the code {x}' + 's' * (x in FAMILIES) for x in codes)}."
    if (coded := coded.dropna(subset="decoder")).empty:  # a code plug-in has its own
        return
    own = [name for name in table.get("receiver", ()) if name not in OPTIONS["receiver"].type.names()]
    # What a user's receiver does with the decoder is not known here.
    opening = "Decoding used" if len(own) < len(table) else "The receiver was the user's own, and could call"
    is_built_in = coded["decoder"].isin([*_DECODERS, *MIN_SUMS]).all()
    schedule = f"the {_listed(coded['schedule'], 'or')} schedule and " if is_built_in else ""
    decoders, iterations = _listed(_decoder(row) for _, row in coded.iterrows()), _listed(coded["iterations"], "or")
    yield f"{opening} {decoders}, with {schedule}at most {iterations} iterations."


def _decoder(row: pd.Series) -> str:
    rule = row["decoder"]
    if row.get("backend") == "sionna":
        return f"Sionna's {rule} decoder"
    if rule in MIN_SUMS:
        factor, offset = MIN_SUMS[rule]
        factor, offset = row.get("min_sum_factor", factor), row.get("min_sum_offset", offset)
        words = " ({:g}-bit LLRs, {:g}-bit messages, inputs up to {:g})" * pd.notna(row.get("llr_bits"))
        words = words.format(*map(row.get, FixedPoint._fields))
        return f"a fixed-point min-sum decoder with factor {factor:g} and offset {offset:g}{words}"
    return _DECODERS.get(rule, f"the decoder {rule}")


def _drops(table: pd.DataFrame) -> list[int]:
    """Return the number of drops in each row that has any."""
    return [int(count) for count in table.get("drops", ()) if count > 0]


def _statistics(run: Run, table: pd.DataFrame) -> Iterator[str]:
    if target := curves.target_of(table):
        aim = f"a {'BLER' if target == 'at_bler' else 'throughput share'} of {_listed(table[target])}"
        yield f"The SNR for {aim} was sought by a search, and is given with its 95% confidence interval."
        if len(failed := table["outcome"][table["outcome"].ne("found")]):
            yield f"In {len(failed)} of {len(table)} cases it found none within its tolerance ({_listed(failed)})."
        return
    unit = "blocks" if run.command == "bler" else "frames"
    least, most = table[unit].min(), table[unit].max()
    count = f"{least:,}" if least == most else f"between {least:,} and {most:,}"
    unit = unit if "mcs" not in table else "transport blocks" if unit == "blocks" else "slots"
    yield f"Each point had {count} {unit}{_stop_rule(run, table)}."
    if "realisations" in table and table["realisations"].ge(ENOUGH).all() and not _drops(table):
        yield "Intervals are 95% confidence intervals, which also allow for the finite set of channel realisations."
    elif len(drops := _drops(table)) == len(table) and max(drops) == 1:
        yield "One drop gives no confidence interval."
    elif len(drops) == len(table):
        yield "Intervals are 95% confidence intervals from Student's t, with the random drops as independent trials."
    elif "mean_mcs" in table or ("mcs" in table and run.command == "run"):
        yield "Intervals are 95% confidence intervals, with runs of slots, after a warm-up, as independent trials."
    elif table.filter(["users"]).gt(1).any(axis=None) and "mcs" in table:
        yield "Intervals are 95% confidence intervals, with the slots, or with HARQ their runs, as independent trials."
    elif "mcs" in table:
        trials = "the blocks, or the runs of blocks that share a slow channel,"
        trials = trials if table["frames"].ne(table["blocks"]).any() else "the blocks"
        yield f"Intervals are 95% confidence intervals, with {trials} as independent trials."
    elif (methods := table.get("method", pd.Series())).isin([SAMPLED, LOWER_BOUND]).any():
        yield from _importance(table, int(methods.eq(LOWER_BOUND).sum()))
    elif run.command == "run":
        trials = "the frames" + ", or the drops where there are any," * bool(drops)
        yield f"Intervals are 95% confidence intervals, with {trials} as independent trials."
    else:
        yield "Intervals are 95% Clopper-Pearson confidence intervals."


def _importance(table: pd.DataFrame, lower_bounds: int) -> Iterator[str]:
    yield (
        f"At {table['method'].ne(COUNTED).sum()} of {len(table)} points the error rate was estimated by importance "
        "sampling, from a mixture of plain noise and noise whose mean was shifted on the decoder's trapping sets. "
        "These were checked against counted failures, at a BLER of "
        f"{_listed(f'{x:.1g}' for x in table['check_counted'].dropna())}. Intervals are 95% confidence intervals, "
        "which also allow for the share of failures that the check found to be missed."
    )
    if lower_bounds:
        yield f"Of these estimates, {lower_bounds} {'are lower bounds' if lower_bounds > 1 else 'is a lower bound'}."


def _stop_rule(run: Run, table: pd.DataFrame) -> str:
    if run.is_merged:
        return f", pooled from those of the seeds {_listed(run.settings['seed'])} that reached it"
    ends = set(table["stopped_by"])
    reasons = [f"after at least {run.rule.min_errors} independent errors"] * ("errors" in ends)
    reasons += [f"at a relative interval width of {run.rule.relative_width}"] * ("width" in ends)
    reasons += ["at the limit on frames"] * bool(reasons and "frames" in ends)
    reasons += ["when the run was cut short"] * ("unfinished" in ends)
    return f", and ended {' or '.join(reasons)}" if reasons else ""
