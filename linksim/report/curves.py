"""Cuts a table into curves, so that rows of different experiments never join."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from linksim.base.errors import InputError, unknown_name
from linksim.chain.modem import LAYERED_ITERATIONS
from linksim.families.catalogue import FAMILIES
from linksim.files.text import shipped
from linksim.options.declared import OPTIONS
from linksim.options.files import read_code_profile
from linksim.options.study import SEARCHES, SNRS

CurveLabels = dict[str, Any]
# Where these are empty, that is a setting too.
MAY_BE_NONE = ("fronthaul_bits", "design_alpha", "design_snr_db")
_FOLLOWS = {
    "base_graph": ["k", "n"],
    "cells": ["array"],
    "layers": ["scheme"],
    "colours": ["scheme"],
}  # unless it was set
_FOLLOWS |= {"sites": ["deployment"], "users": ["deployment"], "doppler_hz": ["speed_kmh"]}
_FOLLOWS |= {"fading": ["responses"]}
_FOLLOWS |= {"pilot_reuse": ["array", "csi"], "pilot_symbols": ["csi", "coherence", "pilot_reuse"]}
_FOLLOWS |= {"first_bler": ["mcs"], "mcs_policy": ["mcs"], "list_size": ["detector"], "inr_db": ["interferers"]}
_FOLLOWS |= {"harq_slots": ["harq", "fading"], "uncoded": ["code"], "llr_max": ["llr_bits"]}
_FOLLOWS |= {"message_bits": ["llr_bits"]}
_OF_A_FAMILY = {"symbols": OPTIONS["symbols"].usual, "iterations": LAYERED_ITERATIONS}
# With one of the first two, these set a link's block and modulation.
_PICK_THE_CODE: tuple[str, ...] = ("bits_per_use", "mcs", "code", "symbols")
_PICK_THE_CODE += ("mcs_table", "prbs", "ofdm_symbols", "dmrs_symbols", "streams", "dmrs_data", "dmrs_groups")
_SIZES = ("k", "n", "code_rate")  # any two give the third
_SAME_AXIS = {"channel_uses": "n", "lifting": "k"}
# The last two only give other settings.
_NO_SETTING: tuple[str, ...] = ("stopped_by", "designed_for", "outcome", "remark", "channel", "lifting")
_NO_SETTING += ("observes", "origin", "plan", "method")


class Curve(NamedTuple):
    settings: CurveLabels
    rows: pd.DataFrame  # in order along the axis


def require(table: pd.DataFrame, *columns: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"a plot needs a table, not a {type(table).__name__}; pass a result, or linksim.load(folder)")
    if table.empty:
        raise InputError("the table has no rows; check its filter")
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"the table has no column {missing[0]!r}; pass the result of a run that measures it")


def target_of(table: pd.DataFrame) -> str | None:
    """Return the column of a search's target."""
    return next((name for name in SEARCHES if name in table), None)


def has_uncoded(table: pd.DataFrame) -> bool:
    return "uncoded" in table and bool(table["uncoded"].any())


def has_achievable(table: pd.DataFrame) -> bool:
    """Tell whether the table has achievable rates that say more than its bounds."""
    has_rates = "achievable" in table and table["achievable"].dtype.kind == "f"
    return has_rates and bool(table["achievable"].sub(table["bound"]).abs().gt(1e-9).any())


def has_powers(table: pd.DataFrame) -> bool:
    """Tell whether all gains come from positions, so that a power in dBm stands for the SNR."""
    return "power_dbm" in table and bool(table["power_dbm"].notna().all())


def is_number(column: pd.Series) -> bool:
    return bool(is_numeric_dtype(column) and not is_bool_dtype(column))


def is_line(positions: pd.Series) -> bool:
    return is_number(positions) and len(positions) > 1


def _snrs(table: pd.DataFrame) -> list[str]:
    """Return the one that its users expect first."""
    names = ("snr_db", "ebn0_db") if "mcs" in table else ("ebn0_db", "snr_db")
    return [name for name in (*names, "esn0_db") if name in table]


def setting_columns(table: pd.DataFrame, x: str = "") -> list[str]:
    """Return the columns that stay the same along a curve over `x`. Text that a user has added counts."""

    def is_setting(name: str) -> bool:
        if name in OPTIONS:
            return bool(OPTIONS[name].affects) or name in ("label", *SEARCHES)
        return name in ("phase", "transmissions") or any(
            isinstance(value, str) for value in table[name].dropna().head(1)
        )

    def but_the_steadiest(names: Sequence[str]) -> list[str]:
        return sorted((name for name in names if name in table), key=lambda name: table[name].nunique())[1:]

    def looks_derived(name: str) -> bool:
        return is_number(table[name]) and not table[name].round(4).equals(table[name])

    x = _SAME_AXIS.get(x, x)
    x = "snr_db" if x == "power_dbm" else x
    moving = {x, *_NO_SETTING, "power_dbm" if x == "snr_db" or target_of(table) else x}
    if {"backhaul", "fronthaul_rate"} <= set(table) and table["backhaul"][
        table["fronthaul_rate"].notna()
    ].notna().all():
        moving.add("fronthaul_rate")  # it is then a result
    given_first = sorted(_snrs(table), key=looks_derived)
    moving |= set(SNRS if x in (*SNRS, "gap_db") or target_of(table) else but_the_steadiest(given_first))
    moving |= set(but_the_steadiest([size for size in _SIZES[::-1] if size != x]) if x in _SIZES else ["code_rate"])
    return [name for name in table if name not in moving and is_setting(name)]


@functools.cache
def _profile(family: str) -> dict[str, Any]:
    return read_code_profile(path) if (path := shipped("codes") / f"{family}.toml").is_file() else {}


def following(table: pd.DataFrame) -> set[str]:
    """Return the columns that say nothing which others do not."""
    # Families differ in their frames and iterations, which then say no more than the families' names.
    profiles = [_profile(name) for name in FAMILIES.keys() & set(table.get("code", ()))]
    follows = _FOLLOWS | {
        name: ["code"]
        for name, usual in _OF_A_FAMILY.items()
        if len(values := {x.get(name, [usual])[0] for x in profiles}) > 1 and set(table.get(name, ())) == values
    }
    follows |= {"snr_db": ["power_dbm"]}
    if any(name in table for name in _PICK_THE_CODE[:2]):
        follows = follows | {name: [x for x in _PICK_THE_CODE if x in table] for name in ("k", "n", "modulation")}
    return {
        name
        for name, leaders in follows.items()
        if {name, *leaders} - {"pilot_reuse"} <= set(table) and name in table  # a link has no reuse
        if table[name].nunique() <= 1
        or table.groupby([x for x in leaders if x in table], dropna=False)[name].nunique().max() <= 1
    }


def swept_settings(table: pd.DataFrame) -> list[str]:
    """Return the settings that vary: the numbers first, and of those the one with the most values."""
    table, implied = with_fixed_designs(table), {"label", "seed", "phase", "layer", "source", *following(table)}
    swept = [name for name in setting_columns(table) if name not in implied and table[name].nunique() > 1]
    return sorted(swept, key=lambda name: (not is_number(table[name]), -table[name].nunique()))


def sweep_axis(table: pd.DataFrame) -> str:
    """Return the SNR or alpha; or, if neither moves, another number that does."""
    snrs = _snrs(table)
    if "alpha" in table:
        usual = "snr_db" if "snr_db" in table and table["snr_db"].nunique() > table["alpha"].nunique() else "alpha"
        usual = "power_dbm" if usual == "snr_db" and has_powers(table) else usual
    elif snrs:
        usual = max(snrs, key=lambda name: table[name].count())
    else:
        raise InputError("the table has no column ebn0_db, esn0_db, snr_db or alpha; choose its axis with x")
    if min(table[name].nunique() for name in ([usual] if "alpha" in table else snrs)) > 1:
        return usual
    complete = (name for name in swept_settings(table) if is_number(table[name]) and table[name].notna().all())
    table = table.assign(row=range(len(table)))
    return next((x for x in complete if any(len(rows[x].unique()) > 1 for _, rows in split(table, x, "row"))), usual)


def with_fixed_designs(table: pd.DataFrame) -> pd.DataFrame:
    """The design's columns are emptied where it follows the point."""
    for name in ("alpha", "snr_db"):
        if {name, design := f"design_{name}"} <= set(table):
            is_fixed = table[name].ne(table[design]) & table[design].notna()
            if is_fixed.any():
                others = [x for x in setting_columns(table, name) if x == design or not x.startswith("design_")]
                is_fixed = is_fixed.groupby([table[x] for x in others], dropna=False).transform("any")
            table = table.assign(**{design: table[design].where(is_fixed)})
    return table


def split(table: pd.DataFrame, x: str, y: str) -> list[Curve]:
    """Cut a table into curves.

    Rows that nothing tells apart, but that give one `x` two values, go to numbered curves.
    """
    if x not in table:
        raise unknown_name("axis", x, list(table))
    table = with_fixed_designs(table.dropna(subset=[x, y]).reset_index(drop=True))
    columns, implied = setting_columns(table, x), following(table)
    varying = [name for name in columns if len(table[name].unique()) > 1]  # pandas is slow to group by many
    keys = [name for name in varying if name not in implied]
    table = table.drop_duplicates([*keys, x, y])
    repeat = table.groupby([*keys, x], dropna=False).cumcount()
    curves = []
    for _, rows in table.groupby([*keys, repeat], sort=False, dropna=False):
        moving = {name for name in varying if rows[name].nunique(dropna=False) > 1}
        steady = rows[[name for name in columns if name not in moving]].iloc[0]
        settings = {name: None if pd.isna(value) or value == "" else value for name, value in steady.items()}
        settings = {name: value for name, value in settings.items() if value is not None or name in MAY_BE_NONE}
        curves.append(Curve(settings, rows.sort_values(x) if is_number(rows[x]) else rows))
    return curves
