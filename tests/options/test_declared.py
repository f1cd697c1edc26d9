"""Holds everything that speaks of options to their declarations."""

import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import linksim
from linksim.cli.commands import app
from linksim.decoders.check_rules import MIN_SUMS, RULES, TUNED
from linksim.options import manual
from linksim.options.declared import COMMANDS, OPTIONS
from linksim.options.option import Stage
from linksim.options.study import SEARCHES, resolve
from linksim.study.points import prepare
from linksim.topology.lattice import DEFAULT_CELLS

STORED = np.random.default_rng(0).normal(size=(3, 2, 2)) @ [1, 1j]


def coin(snr_db, blocks, rng):
    return rng.integers(0, 2, (2, blocks, 8))[0], np.zeros((blocks, 8))


POINTS = {"run": {"scheme": "multilayer"}, "bler": {"k": 100, "n": 200, "snr_db": 1}}
# For the options that do not take 3, 0.3, 2000 or the opposite of their default.
OTHER_VALUES = {
    "array": "hex", "scheme": "naive", "cells": 6, "channel": "ring-120", "modulations": "bpsk", "receiver": "sic",
    "detector": lambda seen: 0, "k": 90, "modulation": "4pam", "code": "nr-short", "backend": "sionna",
    "decoder": "min-sum", "schedule": "flooding", "n": 300, "out": "folder", "base_graph": 1, "figure_size": "page",
    "fading": "rayleigh", "csi": "estimated", "estimator": lambda pilots: 0, "coherence": 50, "pilot_reuse": 4,
    "gains": np.eye(12) + 0.1, "scs_khz": 30, "min_sum_offset": 0.3, "lifting": 5, "puncture": "last:2",
    "gain_unit": "power", "pilots": np.arange(12) % 3, "deployment": np.eye(3, 2) + 0.1, "serving": np.ones((4, 2)),
    "gain_at_1m_db": -33, "compression": "oran", "backhaul_loss": 0.1, "neighbours": 1, "colours": 2,
    "responses": 3 * STORED, "response_axes": ["antenna", "realisation"], "aim_design": True,
    "link": lambda *given: coin(*given),
    "sent_impairment": lambda samples, rng: samples, "received_impairment": lambda samples, rng: samples,
    "objective": "max-min", "power_control": "optimal", "mcs_policy": lambda feedback, state: 0, "dmrs_type": 2,
    "dmrs_groups": 2, "user_mcs": [3, 4], "user_power_db": [-3], "sampling": "importance", "search_blocks": 20000,
}  # fmt: skip
PLACED = "neighbours", "colours", "message_inr_db", "area_m", "power_dbm", "bandwidth_mhz", "noise_figure_db"
PLACED += "gain_at_1m_db", "height_m", "shadowing_distance_m"
SECOND_VALUES = {
    "scheme": "overlap", "snr_db": 2, "ebn0_db": 2, "esn0_db": 2, "channel": "ring-12", "cells": 8, "design_alpha": 0.2,
    "design_snr_db": 2, "k": 80, "n": 400, "code_rate": "1/2", "base_graph": 2, "code": "nr", "decoder": "fast",
    "schedule": "layered", "iterations": 4, "k_factor_db": 4, "pilot_symbols": 4, "pilot_reuse": 2, "drops": 2,
    "mcs": 4, "mcs_table": 2, "prbs": 20, "scs_khz": 60, "doppler_hz": 4, "ofdm_symbols": 12, "dmrs_symbols": 1,
    "streams": 2, "harq": 2, "harq_slots": 2, "min_sum_factor": 0.8, "min_sum_offset": 0.2,
    "path_loss": 4, "bits_per_use": 1, "shadowing_db": 4, "gains": np.eye(12) + 0.2,
    "lifting": 7, "puncture": "first:1", "generator": False, "rows_first": False, "gain_unit": "amplitude",
    "pilots": np.arange(12) % 4, "deployment": np.eye(3, 2) + 0.2, "serving": np.eye(4, 2), "sites": 5, "users": 5,
    **dict.fromkeys(PLACED, 4), "gain_at_1m_db": -35, "fronthaul_rate": 2, "backhaul": 4,
    "correlation": 0.5, "stream_correlation": 0.5, "angular_spread_deg": 9, "responses": 2 * STORED, "normalise": False,
    "response_axes": ["realisation", "antenna"], "realisations": 2, "speed_kmh": 9, "carrier_ghz": 2,
    "delay_spread_ns": 9,
    "sent_impairment": "none", "received_impairment": "none", "aim_design": False, "link": coin, "batch_size": 9,
    "first_bler": 0.2, "mcs_policy": "outer-loop", "dmrs_type": 1, "dmrs_data": False, "dmrs_groups": 1, "idd": 2,
    "user_mcs": [5, 6], "user_power_db": [2], "interferers": 1, "inr_db": 5, "list_size": 8,
    "sampling": "counting", "search_blocks": 30000, "llr_bits": 5, "message_bits": 5, "llr_max": 8,
}  # fmt: skip
OTHER_VALUES["detector"].complex_channels = True
FADED = {"fading": "rician", "coherence": 100}
BRINGS_INTO_PLAY = dict.fromkeys(("k_factor_db", "csi"), FADED) | {"coherence": {"fading": "rayleigh"}}
BRINGS_INTO_PLAY |= dict.fromkeys(("pilot_symbols", "pilot_reuse", "pilots", "estimator"), FADED | {"csi": "estimated"})
BRINGS_INTO_PLAY |= {key: {"drops": 1} for key in ("path_loss", "shadowing_db")}
BRINGS_INTO_PLAY |= {key: {"sites": 4, "users": 2, "area_m": 20} for key in ("sites", "users", "serving", *PLACED)}
BRINGS_INTO_PLAY |= {"compression": {"fronthaul_rate": 2}, "gain_unit": {"gains": np.eye(12) + 0.1}}
BRINGS_INTO_PLAY |= {("bler", "symbols"): {"k": None, "n": None, "bits_per_use": 0.5}}
SLOT = {"k": None, "n": None, "mcs": 2, "antennas": 4, "fading": "tdl-a30", "harq": 4, "dmrs_symbols": 1}
BRINGS_INTO_PLAY |= dict.fromkeys(("mcs_table", "ofdm_symbols", "dmrs_symbols", "streams", "harq", "harq_slots"), SLOT)
BRINGS_INTO_PLAY |= {key: {"fading": "tdl-a30"} for key in ("prbs", "scs_khz", "doppler_hz")} | {
    ("bler", "detector"): SLOT
}
BRINGS_INTO_PLAY |= {key: {"decoder": "min-sum"} for key in ("min_sum_factor", "min_sum_offset")}
BASE = {"k": None, "n": None, "code": [[0, 1, 2, 0, -1], [0, 2, -1, 0, 0]], "lifting": 3}
BRINGS_INTO_PLAY |= dict.fromkeys(("lifting", "puncture", "generator"), BASE)
BRINGS_INTO_PLAY |= {"rows_first": BASE | {"code": np.tile([[1, 1, 0], [0, 1, 1]], (2, 1)), "lifting": None}}
BRINGS_INTO_PLAY |= {key: {"fading": "cdl-a"} for key in ("delay_spread_ns", "speed_kmh")}
BRINGS_INTO_PLAY |= {"carrier_ghz": {"fading": "cdl-a", "speed_kmh": 3}, "stream_correlation": SLOT | {"streams": 2}}
BRINGS_INTO_PLAY |= {"correlation": FADED | {"antennas": 2}}
BRINGS_INTO_PLAY |= {"angular_spread_deg": BRINGS_INTO_PLAY["sites"] | BRINGS_INTO_PLAY["correlation"]}
OPENED = {"responses": STORED, "response_axes": "realisation,subcarrier"}
BRINGS_INTO_PLAY |= dict.fromkeys(("responses", "response_axes", "normalise"), OPENED)
BRINGS_INTO_PLAY |= {key: {"k": None, "n": None, "link": coin} for key in ("link", "batch_size")}
BRINGS_INTO_PLAY |= dict.fromkeys(("dmrs_type", "dmrs_data", "user_power_db", "interferers", "idd"), SLOT)
BRINGS_INTO_PLAY |= dict.fromkeys((("bler", "users"), ("bler", "receiver"), "mcs"), SLOT)
BRINGS_INTO_PLAY |= {"dmrs_groups": SLOT | {"dmrs_data": True, "dmrs_type": 2}, "inr_db": SLOT | {"interferers": 1}}
BRINGS_INTO_PLAY |= {key: SLOT | {"mcs": "adaptive"} for key in ("first_bler", "mcs_policy")}
BRINGS_INTO_PLAY |= {"list_size": SLOT | {"detector": "k-best"}, "search_blocks": {"sampling": "importance"}}
TWO_VALUES = {("bler", "code"): ["tanner-155", "nr-512-1024"], ("run", "modulations"): [["bpsk"], ["bpsk", "4pam"]]}
# The first pick the points, and the last needs Sionna, with which tests/standard has it.
TAKEN = [(command, key) for command in POINTS for key in COMMANDS[command] if key not in (*SEARCHES, "realisations")]


def another_value(key):
    option = OPTIONS[key]
    for value in (OTHER_VALUES.get(key), 3, 0.3, 2000, not option.default):
        try:
            if value is not None and (isinstance(value, np.ndarray) or option.type.parse(value) != option.usual):
                return value
        except ValueError:
            continue
    pytest.fail(f"add {key} to OTHER_VALUES")


def in_play(command, key):
    return BRINGS_INTO_PLAY.get((command, key)) or BRINGS_INTO_PLAY.get(key, {})


def only(command, key, value):
    """Without the options that it contradicts."""
    if (command, key) == ("bler", "code"):
        return {"code": "tanner-155", "k": None, "n": None}
    return {key: value} | dict.fromkeys(OPTIONS[key].excludes)


@pytest.mark.parametrize(("command", "key"), [(command, key) for command, key in TAKEN if OPTIONS[key].swept])
def test_a_list_gives_the_points_of_its_values_and_a_column(command, key):
    def entries(value):
        options = POINTS[command] | in_play(command, key) | only(command, key, None) | {key: value}
        return [point.entry for point in prepare(resolve(command, None, options))[0]]

    values = TWO_VALUES.get((command, key)) or [another_value(key), SECOND_VALUES.get(key, OPTIONS[key].usual)]
    both = entries(values)
    assert both == [entry for value in values for entry in entries([value])]
    assert len({entry.labels[key] for entry in both}) == 2


@pytest.mark.parametrize(("command", "key"), TAKEN)
def test_an_option_is_in_the_keys_that_it_says(command, key):
    def entry(options):
        return prepare(resolve(command, None, options))[0][0].entry

    change = only(command, key, another_value(key))
    point = POINTS[command] | in_play(command, key)
    before, after, first = entry(point), entry(point | change), OPTIONS[key].affects
    first = Stage.DESIGN if key == "coherence" else first  # `bounds` takes it, but a bound is ergodic
    assert (before.counts_key != after.counts_key) == bool(first)
    for stage, one, other in zip(Stage, before.fact_keys[:2] * (command == "run"), after.fact_keys, strict=False):
        assert (one != other) == bool(first and first <= stage), stage


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_and_functions_take_the_declared_options(command):
    function, own = getattr(linksim, command), {"experiment", "frame", "source"}
    assert {option.name for option in get_command(app).commands[command].params} - own == set(COMMANDS[command])
    assert set(inspect.signature(function).parameters) - own == set(COMMANDS[command])
    assert re.findall(r"^  (\w+): ", function.__doc__, re.M) == COMMANDS[command]
    (for_editors,) = typing.get_args(function.__annotations__["options"])
    assert for_editors.__optional_keys__ >= set(COMMANDS[command])


def test_the_manual_lists_the_declared_options():
    page = Path(__file__).parents[2] / "docs/reference/options.md"
    assert page.read_text(encoding="utf-8") == manual.page() + "\n", "run make docs"


def test_the_template_offers_every_key_with_its_default():
    offered = dict(re.findall(r"^(?:# )?([a-z0-9-]+) = ([^#\n]*)", manual.template(), re.M))
    assert offered.keys() - {"format"} == {manual.dashed(key) for key in COMMANDS["run"] if key != "scheduler"}
    Path("plain.toml").write_text(manual.template())
    Path("full.toml").write_text("".join(f"{key} = {value}\n" for key, value in offered.items() if value.strip()))
    assert resolve("run", "full.toml", {}) == resolve("run", "plain.toml", {})


def test_declared_names_are_those_of_the_code():
    assert set(OPTIONS["decoder"].type.names()) == {*RULES, *MIN_SUMS} - {"fine", "wide", TUNED}  # forms of others
    assert set(OPTIONS["array"].type.names()) == set(DEFAULT_CELLS)
    assert all(getattr(linksim, name) for name in linksim.__all__)
