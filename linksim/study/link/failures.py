"""`--keep-failures`: runs again those batches of a point that had errors, and writes their failed blocks.

The store thus holds only counts, and a finished run can still be asked for its failures.
"""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError, writing_to
from linksim.chain.modem import CodingOptions, Modem, graph_decoder
from linksim.codes.code import Code
from linksim.decoders.check_rules import CHANNEL_LIMIT
from linksim.decoders.decoded import Decoded
from linksim.floors.kept import KeptFailures, kept_files, write_failures
from linksim.montecarlo.pools import Pool
from linksim.montecarlo.statistics import Sums, add_packed
from linksim.montecarlo.store import Store
from linksim.montecarlo.tally import Batch, StopRule, batches_of
from linksim.montecarlo.work import Point
from linksim.study.link.importance import ImportanceSimulation
from linksim.study.link.simulation import LinkSimulation, code_of

_CERTAIN = CodingOptions(decoder="normalised-min-sum", min_sum_factor=1.0).resolved()  # its messages never fade
_Simulation = LinkSimulation | ImportanceSimulation
_Blocks = tuple[np.ndarray, np.ndarray, np.ndarray]  # the LLRs, the words and the weights


def _link_of(simulation: _Simulation) -> LinkSimulation:
    return simulation.link if isinstance(simulation, ImportanceSimulation) else simulation


def _completed(code: Code, sent: np.ndarray) -> Decoded:
    """Return the whole words of the bits that were sent."""
    llr = code.recover_rate(np.float32(CHANNEL_LIMIT) * (1 - 2 * sent.astype(np.float32)))
    return graph_decoder(code.graph, _CERTAIN)(llr, limits.ITERATIONS // 10)


def check_keeping(points: Sequence[Point], count: int, folder: Path | None) -> None:
    if folder is None:
        raise InputError("keep_failures writes files; give their folder as out")
    for point in points:
        is_link = isinstance(simulation := point.simulation, _Simulation)
        if not (is_link and len((code := code_of(_link_of(simulation).code)).graph.column)):  # type: ignore[arg-type]
            raise InputError(
                "keep_failures is for one LDPC code, and not for slots, uncoded bits, or your own code or link"
            )
        if count * code.graph.variables > limits.KEPT_VALUES:
            most = limits.KEPT_VALUES // code.graph.variables
            raise InputError(f"keep_failures={count} is above the limit of {most} blocks for this code; keep fewer")
        if not _is_complete(_link_of(simulation).code):  # type: ignore[arg-type]
            raise InputError("keep_failures needs a code whose punctured bits follow from the others; puncture fewer")


@functools.lru_cache(maxsize=8)
def _is_complete(chosen: Any) -> bool:
    return bool(_completed(code := code_of(chosen), np.zeros((1, code.n))).converged.all())


def _failed_blocks(simulation: _Simulation, facts: dict[str, Any], batch: Batch, most: int) -> _Blocks:
    modem: Modem = _link_of(simulation).modem()
    planes, llr, weights = (np.concatenate(x)[:most] for x in zip(*simulation.failures(facts, batch), strict=True))
    return (
        modem.code.recover_rate(modem.in_code_order(llr)),
        _completed(modem.code, modem.in_code_order(planes)).bits,
        weights,
    )


def _batches(point: Point, store: Store, frames: int, count: int) -> Iterator[tuple[Batch, int]]:
    """Yield the batches that have the first `count` failures, each with its part of them."""
    stored = store.batches(point.entry)
    for batch in batches_of(point.entry, 0, frames):
        add_packed(stored[batch], [sums := Sums()], Sums())
        if taken := min(sums["errors"], count):
            count -= taken
            yield batch, taken


def keep_failures(points: Sequence[Point], store: Store, rule: StopRule, pool: Pool, count: int, folder: Path) -> None:
    """Write a file for each point that has failures, numbered as the points are, in place of an earlier run's."""
    written = []
    for number, point in enumerate(points, 1):
        tally, simulation = store.tally(point.entry, rule), point.simulation
        assert isinstance(simulation, _Simulation)
        works = [
            functools.partial(_failed_blocks, simulation, tally.facts or {}, *part)
            for part in _batches(point, store, tally.frames, count)
        ]
        if parts := pool.results(works, point.runs_plugins):
            code = code_of(_link_of(simulation).code)
            information = code.information(np.arange(code.graph.variables)[None])[0]
            llr, words, weights = map(np.concatenate, zip(*parts, strict=True))
            with writing_to(path := folder / f"failures-{number}.npz"):
                write_failures(path, KeptFailures(llr, words, weights, information, code.graph, point.entry.labels))
            written.append(path)
    with writing_to(folder):
        for path in set(kept_files(folder)) - set(written):
            path.unlink()
