"""Decodes kept failures again, with other settings, and tabulates the sets that trap the decoder."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from linksim.base.errors import InputError, writing_to
from linksim.chain.modem import CodingOptions, graph_decoder
from linksim.decoders.decoded import Decoded
from linksim.floors.kept import KeptFailures, kept_files, read_failures
from linksim.floors.trapping import least_wrong
from linksim.options import values
from linksim.options.applicability import check_that_options_apply, with_what_applies
from linksim.options.declared import COMMANDS, OPTIONS, ReplayOptions
from linksim.options.declared.common import PathOption
from linksim.options.manual import documented
from linksim.options.settings import Settings, validate
from linksim.options.study import check_point_count, points_of
from linksim.plugins.loading import name_of
from linksim.report.tables import write_csv
from linksim.study.parts import coding_of, with_coding

_OF_A_DECODER = [key for key in COMMANDS["replay"] if key != "out"]
_OF_A_RULE = [key for key in _OF_A_DECODER if key not in ("schedule", "iterations", "backend")]
_OF_THE_POINT = ("code", "k", "n", "modulation", "sampling", "ebn0_db")
_VALUES_AT_ONCE = 2**22


@documented("replay")
def replay(source: PathOption, **options: Unpack[ReplayOptions]) -> pd.DataFrame:
    """Decode the blocks that `keep_failures` has kept, from a results folder or one of its files.

    It returns a row for each file and decoder, and `attrs["trapping_sets"]` has a row for each (a, b) of the blocks
    that still fail. An option that is not given stays as in the run, but a new `decoder` starts from its own defaults.
    With `out`, both are written there, as replay.csv and trapping-sets.csv.
    """
    given, rows, sets = validate(options, COMMANDS["replay"]), list[dict[str, Any]](), []
    folder = given.pop("out", None)
    if not (files := [x] if (x := values.parsed("source", values.PATH, source)).is_file() else kept_files(x)):
        raise InputError(f"there are no kept failures in {source}; run linksim bler with --keep-failures 100 first")
    for path in files:
        kept = read_failures(path)
        for point in _decoders(kept.settings, given, path):
            labels = {"file": path.name} | {key: kept.settings[key] for key in _OF_THE_POINT if key in kept.settings}
            labels |= {key: name_of(x) if callable(x) else x for key, x in vars(point).items() if x is not None}
            failed = _failures(kept, coding_of(point))
            share = failed["weight"].sum() / (kept.weight.sum() or 1)
            counts = {"blocks": len(kept.llr), "failed": len(failed), "wrong_codewords": int(failed["b"].eq(0).sum())}
            rows.append(labels | counts | {"share_failed": share})
            sets += [labels | row for row in _trapping_sets(failed)]
    table = pd.DataFrame(rows)
    results = ["blocks", "failed", "wrong_codewords", "share_failed"]
    settings = [name for name in table if name not in results]
    table, sets_table = table[settings + results], pd.DataFrame(sets, columns=[*settings, "a", "b", "blocks", "share"])
    if folder:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            write_csv(table, folder / "replay.csv")
            write_csv(sets_table, folder / "trapping-sets.csv")
    table.attrs["trapping_sets"] = sets_table.to_dict("records")
    return table


def _decoders(run: Mapping[str, Any], given: Mapping[str, Any], path: Path) -> Iterator[Settings]:
    own, cases = run.get("decoder"), []
    is_implied = own == "fast" and given.keys() & {*_OF_A_RULE, "backend"}  # as word lengths imply min-sum
    if "decoder" not in given and own not in list(OPTIONS["decoder"].type.names()):  # a file must not import code
        raise InputError(f"{path} is of the decoder plug-in {own}; name it, or another, as --decoder")
    if (bits := run.get("llr_bits")) and "llr_bits" in given:  # what followed from the old width follows the new one
        implied = CodingOptions(llr_bits=bits).fixed_point
        assert implied
        run = {key: x for key, x in run.items() if key not in implied._fields or x != getattr(implied, key)}
    for decoder in given.get("decoder", [None if is_implied else own]):
        kept = {
            key: run.get(key) for key in _OF_A_DECODER if key != "decoder" and (decoder == own or key not in _OF_A_RULE)
        }
        usual = {key: (OPTIONS[key].usual,) for key in _OF_A_DECODER}
        cases.append(usual | validate(kept, _OF_A_DECODER, f"{path}: ") | dict(given) | {"decoder": (decoder,)})
    check_point_count(cases)
    check_that_options_apply(cases)
    points = (with_coding(with_what_applies(point)) for case in cases for point in points_of(case))
    yield from {repr(point): point for point in points}.values()


def _failures(kept: KeptFailures, coding: CodingOptions) -> pd.DataFrame:
    """Return the weight, the wrong bits a and the odd checks b of each block that has a wrong information bit."""
    run, parts = graph_decoder(kept.graph, coding), list[tuple[float, int, int]]()

    def decode(llr: np.ndarray, share: float) -> Decoded:
        return run(llr, max(1, round(share * (coding.iterations or 0))))

    def odd_checks(wrong: np.ndarray) -> np.ndarray:
        return (kept.graph.parity_check @ wrong.T.astype(np.uint8) & 1).sum(axis=0)

    step = max(_VALUES_AT_ONCE // kept.graph.variables, 1)
    for part in (slice(start, start + step) for start in range(0, len(kept.llr), step)):
        llr, word = kept.llr[part], kept.word[part]
        if (fails := (decode(llr, 1).bits != word)[:, kept.information].any(axis=1)).any():
            wrong = least_wrong(decode, llr[fails], word[fails], np.asarray, odd_checks)
            parts += zip(kept.weight[part][fails], wrong.sum(axis=1), odd_checks(wrong), strict=True)
    return pd.DataFrame(parts, columns=["weight", "a", "b"]).astype({"weight": float, "a": int, "b": int})


def _trapping_sets(failed: pd.DataFrame) -> list[dict[str, Any]]:
    classes = failed.groupby(["a", "b"], as_index=False).agg(blocks=("weight", "size"), share=("weight", "sum"))
    classes["share"] /= classes["share"].sum() or 1
    return classes.sort_values("share", ascending=False, kind="stable").to_dict("records")
