"""The work of `--sampling importance`: the search of a curve, its continuation to each point, and weighted batches."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.plugged_in import PluggedInCode
from linksim.floors import search
from linksim.floors.library import as_text, failures_of, from_text
from linksim.floors.mixture import Mixture
from linksim.floors.trials import Failures, Trials
from linksim.montecarlo.intervals import Mean
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import Point, kept, key_of
from linksim.options.declared.coding import IMPORTANCE
from linksim.options.settings import Settings
from linksim.plugins.plugin import Plugin
from linksim.study.link.simulation import LinkSimulation, chosen_code, code_of
from linksim.study.parts import fading_of, impairments_of

# A pushed block often fails, and then costs as much as dozens of plain ones, so each kind has about half of the time.
_PLAIN_SHARE = 31 / 32
_MOST_MISSED = 0.3  # of the failures at the check, by its upper limit
_SEARCH_WORK, _SEARCH_BLOCKS = 5.5e9, (10**5, 5 * 10**6)  # in edges and bits; some seconds of the default decoder
_ONE_SIDED = 0.05


def check_importance(point: Settings, search_option: str | None) -> None:
    """Refuse what importance sampling does not compose with."""
    if point.sampling != IMPORTANCE:
        return
    causes = {
        "--mcs": point.mcs is not None,
        "--bits-per-use": point.bits_per_use,
        "this --modulation": point.modulation not in ("bpsk", "qpsk"),
        "an impairment": impairments_of(point),
        "fading or several antennas": point.mcs is None and fading_of(point),
    }
    if cause := next((name for name, is_there in causes.items() if is_there), None):
        raise InputError(
            f"importance sampling is for one code with BPSK or QPSK in Gaussian noise, and not for {cause}"
        )
    if search_option:
        raise InputError(f"{search_option} counts errors, and cannot use importance sampling; give a list of SNRs")


def _budget(point: Settings) -> int:
    """Return the blocks that the search counts. They follow the work of a block, and never the clock."""
    code = code_of(chosen_code(point))
    if point.backend == "sionna" or isinstance(point.decoder, Plugin) or isinstance(code, PluggedInCode):
        return int(point.search_blocks or _SEARCH_BLOCKS[0])
    work = (len(code.graph.column) * code.graph.lifting + code.n) * (3 if point.decoder == "sum-product" else 1)
    usual = np.clip(_SEARCH_WORK / work / (1.5 if point.schedule == "flooding" else 1), *_SEARCH_BLOCKS)
    return int(point.search_blocks or usual)


def with_importance(counted: Point, settings: Settings) -> Point:
    """Return a link's point, sampled by importance. `settings` are those from which its simulation was made."""
    link, budget = LinkSimulation.of(settings), _budget(settings)
    finding = SetSearch(LinkSimulation.of(settings.replace(snr_db=0.0)), budget)
    following = SetFollowUp(link, budget)
    entry = dataclasses.replace(counted.entry, fact_keys=[finding.key, following.key])
    return dataclasses.replace(
        counted, entry=entry, calculations=[finding], follow_up=following, simulation=ImportanceSimulation(link),
        calculates_with_plugins=counted.runs_plugins,
    )  # fmt: skip


@dataclass(frozen=True)
class SetSearch:
    """What all points of a curve share: the sets at the foot of its counted part, and the check there."""

    link: LinkSimulation
    budget: int

    @property
    def key(self) -> str:
        return key_of("trapping sets", self.link.key)

    def __call__(self) -> dict[str, Any]:
        library, check = search.searched(Trials(self.link.modem()), self.budget, self.link.random(0, "search"))
        return {"sets": as_text(library), "check": check._asdict()}


@dataclass(frozen=True)
class SetFollowUp:
    """The sets at one point's SNR, and how its weights are judged. A point that counting reaches gets none."""

    link: LinkSimulation
    budget: int

    @property
    def key(self) -> str:
        return key_of("followed sets", self.link.key)

    def __call__(self, facts: dict[str, Any]) -> dict[str, Any]:
        link, check, library = self.link, search.Check(**facts["check"]), from_text(facts["sets"])
        if link.snr_db <= check.snr_db or not library:
            return {"sets": ""}
        random = link.random(0, "follow")
        library = search.followed(Trials(link.modem()), library, check, link.snr_db, self.budget, random)
        return {"sets": as_text(library), "weighing": {"largest": 1 / _PLAIN_SHARE, "missed": _missed(check)}}


def _missed(check: search.Check) -> float | None:
    """Return the most that sampling may miss, as a share of the failures, or None if the check has failed."""
    if not check.failures:
        return None
    missed = Mean(check.failures, check.missed, check.missed).estimate(_ONE_SIDED).high
    counted = Mean(check.blocks, check.failures, check.failures).estimate()
    return missed if missed <= _MOST_MISSED and check.sampled_bler >= (1 - _MOST_MISSED) * counted.low else None


@dataclass(frozen=True)
class ImportanceSimulation:
    link: LinkSimulation

    def _sampler(self, sets: str) -> tuple[Trials, Mixture]:
        return (trials := Trials(self.link.modem())), Mixture(trials, from_text(sets))

    def _weighed(self, sets: str, batch: Batch, sums: Sums) -> Iterator[tuple[Failures, np.ndarray]]:
        """Yield a batch's failures with their weights, in parts. `sums` gets what its plain blocks have counted."""
        trials, mixture = kept(f"{self.link.key} weighed", lambda: self._sampler(sets))
        snr_db, random = self.link.snr_db, self.link.random(batch.first, "importance")
        plain = int(random.generator().binomial(batch.frames, _PLAIN_SHARE))
        errors, unaided = trials.send(plain, snr_db, random)
        sums.update(raw_errors=errors.raw, raw_bits=plain * trials.modem.code.n, decodings=plain)
        sums["iterations"] = errors.iterations * (self.link.coding.backend == "numba")
        for failures in itertools.chain([unaided], failures_of(trials, mixture, batch.frames - plain, snr_db, random)):
            yield failures, mixture.weights(failures.drops, snr_db, _PLAIN_SHARE)

    def failures(self, facts: dict[str, Any], batch: Batch) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        if not facts["sets"]:
            return self.link.failures(facts, batch)
        return [(x.planes, x.llr, weights) for x, weights in self._weighed(facts["sets"], batch, Sums())]

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        if not facts["sets"]:
            return self.link(facts, batch)
        sums = Sums()
        for failures, weights in self._weighed(facts["sets"], batch, sums):
            sums.add_failures("errors", failures.size)
            sums.add_weights("errors", weights)
            sums.add_weights("bit_errors", weights * failures.wrong_bits, powers=1)
            sums["bit_errors"] += failures.wrong_bits.sum().item()
        return packed([sums])
