"""What a worker can be asked to do, and the keys under which the results are stored."""

import dataclasses
import hashlib
import json
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from linksim.base.version import ENGINE_REVISION
from linksim.montecarlo.memory import keep_freed_arrays
from linksim.montecarlo.statistics import Counts
from linksim.montecarlo.tally import Batch, Entry

T = TypeVar("T")
_latest = threading.local()


class Calculation(Protocol):
    """Deterministic facts about a point: its bound, or its design."""

    @property
    def key(self) -> str: ...
    def __call__(self) -> dict[str, Any]: ...


class FollowUp(Protocol):
    """Further facts, which rest on those of the point's calculations."""

    @property
    def key(self) -> str: ...
    def __call__(self, facts: dict[str, Any]) -> dict[str, Any]: ...


class Simulation(Protocol):
    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts: ...


class Size(NamedTuple):
    """How a point's cost compares with that of others in its study, for estimates of time and memory."""

    work: float = 1  # of a frame, in any unit
    values: int = 0  # the real samples and gains that a frame holds


@dataclass(frozen=True)
class Point:
    entry: Entry
    name: str  # for the progress bar
    calculations: Sequence[Calculation]
    simulation: Simulation | None = None
    runs_plugins: bool = False
    moved: Callable[[float], "Point"] | None = None  # the same point at another place on its curve
    highest_snr_db: float = math.inf  # to which it can be moved
    size: Size = dataclasses.field(default_factory=Size)
    follow_up: FollowUp | None = None
    calculates_with_plugins: bool = False


def key_of(*parts: object) -> str:
    """Return a hash of JSON values, dataclasses and objects with a `key`. Leave out nothing that affects the result."""

    def identity(part: Any) -> Any:
        return part.key if hasattr(part, "key") else dataclasses.asdict(part)

    text = json.dumps([ENGINE_REVISION, *parts], sort_keys=True, default=identity)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def kept(key: str, build: Callable[[], T]) -> T:
    """Builds a point's chain once for a row of its batches. Only the latest is kept, so that memory does not grow."""
    if getattr(_latest, "key", None) != key:
        _latest.key = _latest.value = None
        keep_freed_arrays()
        _latest.value, _latest.key = build(), key
    return _latest.value


def forget_other_runs(run: str) -> None:
    """A plug-in is set up anew in each run, since the files that it reads may have changed."""
    if getattr(_latest, "run", None) != run:
        _latest.run, _latest.key = run, None
