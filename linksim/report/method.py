"""A paragraph of method for a paper, from what a run's tables and record say."""

from collections.abc import Iterator

import pandas as pd

from linksim.families.catalogue import FAMILIES
from linksim.montecarlo.store import Run
from linksim.options.declared import OPTIONS
from linksim.options.study import SNRS
from linksim.report import curves, labels

_MOST_LISTED = 6
_DECODERS = {
    "fast": "a fixed-point sum-product decoder",
    "sum-product": "a floating-point sum-product decoder",
    "min-sum": "a fixed-point offset min-sum decoder",
    "normalised-min-sum": "a fixed-point normalised min-sum decoder",
}
_CODES = {
    "nr": "the LDPC codes of 5G NR",
    "nr-shaped": "the LDPC codes of 5G NR with probabilistic amplitude shaping",
    "long": "long quasi-cyclic LDPC codes with probabilistic amplitude shaping",
    "uncoded": "no code",
}
_SAID_IN_WORDS = ("label", "decoder", "schedule", "iterations", "code", "seed", "scheme", "at_bler", "at_throughput")


def method_of(run: Run, tables: dict[str, pd.DataFrame]) -> str:
    """Return the paragraph. It states nothing that the run does not record."""
    table = tables.get("required", tables["results"])
    software = f"The results were obtained with linksim {run.versions['linksim']}"
    opening = [f"{software}, a Monte Carlo link-level simulator.", _subject(run, table), *_conditions(run, table)]
    return " ".join(opening if run.command == "bounds" else [*opening, *_coding(table), *_statistics(run, table)])


def _listed(values: object) -> str:
    *rest, last = dict.fromkeys(map(str, values))  # type: ignore[call-overload]
    return f"{', '.join(rest)} and {last}" if rest else str(last)


def _subject(run: Run, table: pd.DataFrame) -> str:
    if run.command == "bler":
        sent = "NR transport blocks were sent on the OFDM grid of the PUSCH" if "mcs" in table else "Blocks were sent"
        return f"{sent} over a single link, with random information bits."
    schemes = f"the scheme{'s' * (table['scheme'].nunique() > 1)} {_listed(table['scheme'])}"
    rates = "in bit per real channel use per cell"
    if run.command == "bounds":
        return f"It computed the rates of {schemes} with Gaussian codes in a cellular uplink, {rates}."
    return (
        f"It simulated {schemes} in a cellular uplink, with powers, modulations and code rates that were designed for "
        f"a block error rate (BLER) of at most {_listed(table.get('target_bler', [0.02]))}. Receivers cancelled only "
        f"what they had decoded, and goodput counts the payload that arrived correctly, {rates}."
    )


def _conditions(run: Run, table: pd.DataFrame) -> Iterator[str]:
    table = curves.with_fixed_designs(table)
    names = [x for x in curves.setting_columns(table) if x in OPTIONS and x not in _SAID_IN_WORDS]
    fixed = {x: table[x].iloc[0] for x in names if table[x].nunique(dropna=False) == 1 and table[x].notna().all()}
    if words := labels.title(fixed).replace(r"\$", "$"):
        yield f"The settings were: {words}."
    if "fading" not in table or table["fading"].eq("none").all():
        yield "The noise was white and Gaussian, and there was no fading."
    elif run.command == "bounds":
        yield "Rates in fading are ergodic, with gains that the receivers know."
    elif table["csi"].eq("perfect").all():
        yield "The receivers knew the channel gains."
    swept = [x for x in names if table[x].nunique(dropna=False) > 1 and x not in curves.following(table)]
    if ranges := [_range(name, table[name]) for name in sorted(swept, key=lambda name: name in SNRS)]:
        yield f"The study varied {_listed(ranges)}."


def _range(name: str, column: pd.Series) -> str:
    values = [f"{x:.6g}" if isinstance(x, float) else str(x) for x in column.dropna().unique()]
    if len(values) > _MOST_LISTED and curves.is_number(column):
        return f"{name} (from {column.min():.6g} to {column.max():.6g})"
    return f"{name} ({', '.join(values + ['none'] * bool(column.isna().any()))})"


def _coding(table: pd.DataFrame) -> Iterator[str]:
    codes = table.get("code", ["nr"])
    yield f"Coding used {_listed(_CODES.get(x) or f'the code {x}' + 's' * (x in FAMILIES) for x in codes)}."
    if len(coded := table[~table["uncoded"].eq(True)] if "uncoded" in table else table):
        on_sionna = coded.get("backend", pd.Series()).eq("sionna")
        rules = coded["decoder"].map(lambda rule: _DECODERS.get(rule, f"the decoder {rule}"))
        rules = rules.mask(on_sionna, "Sionna's " + coded["decoder"] + " decoder")
        schedule = f"the {_listed(coded['schedule'])} schedule and " * bool(coded["decoder"].isin(_DECODERS).all())
        yield f"Decoding used {_listed(rules)}, with {schedule}at most {_listed(coded['iterations'])} iterations."


def _statistics(run: Run, table: pd.DataFrame) -> Iterator[str]:
    if target := curves.target_of(table):
        aim = f"a {'BLER' if target == 'at_bler' else 'throughput share'} of {_listed(table[target])}"
        yield f"The SNR for {aim} was found by a search, and is given with its 95% confidence interval."
        return
    unit = "frames" if "frames" in table else "blocks"
    least, most = table[unit].min(), table[unit].max()
    count = f"{least:,}" if least == most else f"between {least:,} and {most:,}"
    yield f"Each point had {count} {unit}{_stop_rule(run, table)}."
    if "drops" in table and table["drops"].notna().all():
        yield "Intervals are 95% confidence intervals from Student's t, with the random drops as independent trials."
    elif "mcs" in table:
        yield "Intervals are 95% confidence intervals, with the realisations of the channel as independent trials."
    elif run.command == "run":
        trials = "the frames" + ", or the drops where there are any," * ("drops" in table)
        yield f"Intervals are 95% confidence intervals, with {trials} as independent trials."
    else:
        yield "Intervals are 95% Clopper-Pearson confidence intervals."


def _stop_rule(run: Run, table: pd.DataFrame) -> str:
    if "pooled_runs" in run.settings:
        return f", pooled over the seeds {_listed(run.settings['seed'])}"
    ends = set(table["stopped_by"])
    reasons = [f"at {run.rule.min_errors} independent errors"] * ("errors" in ends)
    reasons += [f"at a relative interval width of {run.rule.relative_width}"] * ("width" in ends)
    reasons += ["at the limit on frames"] * bool(reasons and "frames" in ends)
    reasons += ["when the run was cut short"] * ("unfinished" in ends)
    return f", and ended {' or '.join(reasons)}" if reasons else ""
