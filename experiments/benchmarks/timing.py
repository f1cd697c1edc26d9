"""What the benchmarks share: timing in alternation, and the work of one point."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from linksim.montecarlo.tally import Batch
from linksim.options.study import resolve
from linksim.study.points import prepare


def best_times(*works: Callable[[], object], rounds: int = 5, warm_up: int = 1) -> list[float]:
    times = np.empty((warm_up + rounds, len(works)))
    for turn in range(warm_up + rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[turn, index] = time.perf_counter() - start
    return list(times[warm_up:].min(axis=0))


def race(
    title: str, k: int, ours: Callable[[], object], blocks: int, theirs: Callable[[int], object], note: str
) -> None:
    """Against Sionna at the best of its batch sizes."""

    def finished(size: int) -> np.ndarray:
        return np.asarray(theirs(size))

    sizes = (1, 2, 4, 8, 16, 32) if k > 4000 else (8, 16, 32, 64, 128, 256, 512)
    # Ours runs before each of theirs, so that both sides get as many chances at a quiet moment.
    times = best_times(*(work for size in sizes for work in (ours, partial(finished, size))), rounds=3)
    our_time, their_times = min(times[::2]), times[1::2]
    their_speed, size = max((k * size / seconds / 1e6, size) for size, seconds in zip(sizes, their_times, strict=True))
    speed = k * blocks / our_time / 1e6
    print(f"{title}: {speed:.1f} against {their_speed:.3f} Mbit/s (batch {size}) = {speed / their_speed:.0f}x. {note}")


def sionna() -> tuple[Any, Any]:
    from linksim.standard.sionna_bridge import framework as tf
    from linksim.standard.sionna_bridge import phy

    tf.get_logger().setLevel("ERROR")
    return phy, tf


def frames(count: int, **options: Any) -> partial[Any]:
    """Simulates frames of one designed point."""
    (point,), _ = prepare(resolve("run", None, options))
    assert point.simulation is not None
    return partial(point.simulation, point.calculations[1](), Batch(0, count))


def frame_time(count: int = 4, rounds: int = 3, **options: Any) -> float:
    return best_times(frames(count, **options), rounds=rounds)[0] / count
