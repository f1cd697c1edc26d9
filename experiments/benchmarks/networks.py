"""The benchmarks of networks."""

import itertools
import resource
import time
from functools import partial
from typing import Any

import numpy as np
from timing import best_times, frame_time, frames, sionna

import linksim
from linksim.chain.modem import Modem
from linksim.montecarlo.tally import Batch
from linksim.schemes.catalogue import BASELINES, LINE_ONLY, PLANS


def network() -> None:
    point = {"array": "hex", "scheme": "overlap-scheduled"}
    run, original, in_decoder = frames(200, **point), Modem.decode, []

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = original(*arguments)
        in_decoder.append(time.perf_counter() - start)
        return result

    Modem.decode = timed  # type: ignore[method-assign, assignment]
    start = time.perf_counter()
    run()
    share = sum(in_decoder) / (time.perf_counter() - start)
    Modem.decode = original  # type: ignore[method-assign]

    sionna()
    theirs, ours = best_times(frames(1, **point, backend="sionna"), frames(10, **point), rounds=3)
    print(f"hex overlap-scheduled: {ours * 100:.0f} ms a frame against {theirs:.1f} s = {10 * theirs / ours:.0f}x")
    print(f"  share of its time in the decoder, with rate recovery: {share:.0%}")


def families() -> None:
    for point in ({"array": "hex", "scheme": "overlap-scheduled"}, {"scheme": "time-sharing"}):
        uniform, shaped = best_times(*(frames(10, **point, code=code) for code in ("nr", "nr-shaped")))
        print(f"{point['scheme']}: a shaped frame takes {shaped / uniform:.2f}x a uniform one", flush=True)
    for scheme in ("overlap-scheduled", "overlap-full"):
        start = time.perf_counter()
        run = frames(1, array="hex", scheme=scheme, code="long")
        designed, (frame,) = time.perf_counter(), best_times(run, rounds=1, warm_up=0)
        print(f"long codes on hex {scheme}: design {designed - start:.0f} s, a frame {frame:.1f} s", flush=True)


def scaling() -> None:
    print("a frame's time against the default size's: line 120 (10x), hex 84 (4x), hex 336 (16x), 10x symbols")
    for scheme in PLANS:
        line = frame_time(scheme=scheme)
        ratios = [frame_time(1, scheme=scheme, cells=120) / line]
        if scheme not in LINE_ONLY:
            base = frame_time(2, scheme=scheme, array="hex")
            ratios += [frame_time(1, 2, scheme=scheme, array="hex", cells=cells) / base for cells in (84, 336)]
        ratios.append(frame_time(1, scheme=scheme, symbols=168960) / line)
        print(f"  {scheme:24}", *(f"{ratio:6.1f}" for ratio in ratios), flush=True)


def deployments() -> None:
    where: dict[str, Any] = {"antennas": 4, "fading": "rayleigh", "coherence": 200, "csi": "estimated"}
    benchmark: dict[str, Any] = where | {"sites": 100, "users": 40}
    linksim.run(**where, sites=4, users=3, scheme="user-centric,overlap-scheduled", frames=1, workers=1)  # compiles
    start = time.perf_counter()
    linksim.bounds(**benchmark, scheme=list(BASELINES), workers=1)
    print(f"the five baselines' rates on a drop of the benchmark: {time.perf_counter() - start:.1f} s", flush=True)
    for scheme in ("user-centric", "overlap-scheduled"):
        start = time.perf_counter()
        work = frames(4, **benchmark, scheme=scheme)
        design, frame = time.perf_counter() - start, best_times(work)[0] / 4
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{scheme}: {design:.0f} s of design, {frame:.2f} s a frame, {megabytes:.0f} MB so far", flush=True)
    for scheme in ("user-centric", "overlap-scheduled"):
        sizes = ({"sites": 40 * x, "users": 16 * x, "area_m": 200 * (10 * x) ** 0.5} for x in (1, 10))
        small, large = best_times(*(frames(2, **where, **size, scheme=scheme) for size in sizes), rounds=3)
        print(f"{scheme} on 400 sites and 160 users: {large / 2:.2f} s a frame, {large / small:.0f}x a tenth of them")


def compression() -> None:
    print("a frame at 2 bit against an uncompressed one: independent, wyner-ziv, oran")
    for array, scheme in itertools.product(("line", "hex"), ("wyner", "cluster-naive", "overlap", "overlap-scheduled")):
        each = [{}, *({"fronthaul_rate": 2, "compression": x} for x in ("independent", "wyner-ziv", "oran"))]
        works = [frames(1, array=array, scheme=scheme, **x) for x in each]
        # The first batch after another point's builds the network and plans the compression, so it does not count.
        times = np.reshape(
            best_times(*(partial(x.func, x.args[0], Batch(0, n)) for x in works for n in (1, 6))), (-1, 2)
        )
        exact, *others = times[:, 1] / 6
        print(
            f"  {array:4} {scheme:18}", *(f"{x / exact:5.1f}" for x in others), f"of {1e3 * exact:.0f} ms", flush=True
        )


def wyner() -> None:
    for array, sizes in (("line", (12, 120)), ("hex", (21, 84, 336))):
        for cells in sizes:
            seconds = frame_time(1, 2, scheme="wyner", array=array, cells=cells)
            print(f"wyner, {array} of {cells} cells: {seconds:.3f} s a frame", flush=True)
