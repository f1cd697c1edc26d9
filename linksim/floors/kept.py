"""A file of failed blocks. It has all that is needed to decode them again; docs/how-to/floors.md lists its arrays."""

import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.graph import Graph
from linksim.files.lazy_arrays import open_arrays
from linksim.files.text import replacing

_FORMAT = 1
_EDGES = "row_start", "column", "shift"


class KeptFailures(NamedTuple):
    llr: np.ndarray  # [blocks, variables], as the decoder got them
    word: np.ndarray  # [blocks, variables]: the bits that it should have found
    weight: np.ndarray  # [blocks]: 1, but under importance sampling
    information: np.ndarray  # the variables whose errors count
    graph: Graph
    settings: dict[str, Any]  # of the point


def kept_files(folder: Path) -> list[Path]:
    """Return a folder's files of failures, in the order of their points."""
    found = {int(x[1]): path for path in folder.glob("*") if (x := re.fullmatch(r"failures-(\d+)\.npz", path.name))}
    return [found[number] for number in sorted(found)]


def write_failures(path: Path, kept: KeptFailures) -> None:
    graph = kept.graph
    shape = (
        graph.columns,
        graph.lifting,
        graph.needs_fine_rule,
        graph.punctured,
        graph.fillers.start,
        graph.fillers.stop,
    )
    arrays: dict[str, Any] = {name: getattr(graph, name) for name in _EDGES} | {"graph": np.array(shape, np.int64)}
    arrays |= {name: getattr(kept, name) for name in KeptFailures._fields[:4]}
    arrays["settings"] = np.frombuffer(json.dumps(kept.settings).encode(), np.uint8)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, format=np.array([_FORMAT]), **arrays)


def read_failures(path: Path) -> KeptFailures:
    stored = open_arrays(path)

    def array(name: str, dtype: type, axes: int = 1) -> np.ndarray:
        if name not in stored or len(shape := stored[name].shape) != axes:
            raise InputError(f"{path} has no array {name!r} of {axes} axes; give a file that --keep-failures wrote")
        if math.prod(shape) > limits.KEPT_VALUES:
            raise InputError(f"{path}: {name} has more than the limit of {limits.KEPT_VALUES} values")
        return np.ascontiguousarray(
            stored[name].parts([(slice(None),) * axes])[0] if all(shape) else np.zeros(shape), dtype
        )

    if (version := array("format", int).max(initial=0)) > _FORMAT:
        raise InputError(f"{path} has format {version}, newer than this linksim's {_FORMAT}; upgrade linksim")
    try:
        columns, lifting, is_fine, punctured, *fillers = array("graph", np.int64).tolist()
        row_start, column, shift = (array(name, np.int64) for name in _EDGES)
        graph = Graph(row_start, column, shift, columns, lifting, bool(is_fine), punctured, range(*fillers))
        blocks = array("llr", np.float32, 2), array("word", np.uint8, 2), array("weight", float)
        kept = KeptFailures(
            *blocks, array("information", int), graph, json.loads(array("settings", np.uint8).tobytes())
        )
    except InputError:
        raise
    except (ValueError, TypeError):
        kept = None
    if kept is None or not _is_whole(kept):
        raise InputError(
            f"{path} is damaged, since its arrays do not fit each other; write it again with --keep-failures"
        )
    return kept


def _is_whole(kept: KeptFailures) -> bool:
    """The decoder's kernel reads the graph unchecked."""
    graph = kept.graph

    def within(values: np.ndarray, end: int) -> bool:
        return bool(len(values) and values.min() >= 0 and values.max() < end)

    return (
        kept.llr.shape == kept.word.shape == (len(kept.weight), graph.variables)
        and isinstance(kept.settings, dict)
        and within(kept.information, graph.variables)
        and within(graph.column, graph.columns)
        and within(graph.shift, graph.lifting)
        and within(graph.degrees - 1, limits.ROW_DEGREE)
        and graph.row_start[0] == 0
        and graph.row_start[-1] == len(graph.column) == len(graph.shift)
        and bool(np.isfinite(kept.llr).all() and (kept.weight >= 0).all() and (kept.word <= 1).all())
        and not (graph.parity_check @ kept.word.T & 1).any()
    )
